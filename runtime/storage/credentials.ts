// Reads the passwords and certificates whose variables a manifest names.
import type { Certificates } from '../../api/credentials.ts';
import { JobError } from '../../common/errors.ts';

/** `field` is the place in the manifest that names the variable. */
export function fromEnv(name: string | undefined, field: string, env = process.env): string | undefined {
  const value = name === undefined ? undefined : env[name];
  if (name === undefined || value !== undefined) return value;
  throw new JobError('InvalidSpec', `${field} names ${name}, which is not set in the environment.`);
}

export function certificatesOf(
  tls: Certificates | undefined,
  field: string,
  env = process.env,
): Record<'ca' | 'cert' | 'key', string | undefined> {
  const pem = (name: keyof Certificates): string | undefined => {
    const text = fromEnv(tls?.[name], `${field}.${name}`, env);
    if (text === undefined || text.includes('-----BEGIN')) return text;
    throw new JobError('InvalidSpec', `${field}.${name} must name a variable that holds PEM text, not a file's name.`);
  };
  return { ca: pem('caEnv'), cert: pem('certEnv'), key: pem('keyEnv') };
}
