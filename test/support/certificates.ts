// Certificates for one test file.
import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { newFolder, removeFolder } from './folder.ts';

const folder = newFolder();
afterAll(() => removeFolder(folder));

/** Without a signer, it is a CA's. */
export function certificate(name, signer, ...more) {
  const cert = join(folder, `${name}.pem`);
  const key = join(folder, `${name}.key`);
  const signed = signer ? ['-CA', signer.cert, '-CAkey', signer.key, '-addext', 'basicConstraints=CA:FALSE'] : [];
  const own = ['-newkey', 'rsa:2048', '-nodes', '-subj', `/CN=${name}`, '-out', cert, '-keyout', key];
  execFileSync('openssl', ['req', '-x509', ...own, ...signed, ...more], { stdio: 'ignore' });
  chmodSync(key, 0o644);
  return { cert, key };
}
