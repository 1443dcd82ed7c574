// Passwords and certificates. A manifest names the environment variables that hold them.
import { z } from 'zod';
import { JobError } from './errors.ts';
import type { Rule } from './rule.ts';

export const variable = z.string().min(1).max(256);

export const certificateFields = {
  caEnv: variable
    .optional()
    .describe("The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."),
  certEnv: variable.optional().describe('The variable that holds a client certificate, as PEM.'),
  keyEnv: variable.optional().describe("The variable that holds that certificate's key, as PEM."),
};

type Certificates = Partial<Record<keyof typeof certificateFields, string | undefined>>;

export const CERTIFICATE_HAS_KEY: Rule<Certificates> = {
  cel: 'has(self.certEnv) == has(self.keyEnv)',
  holds: ({ certEnv, keyEnv }) => (certEnv === undefined) === (keyEnv === undefined),
  message: 'needs both certEnv and keyEnv, or neither',
};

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
