// Passwords and certificates. A manifest names the environment variables that hold them.
import { z } from 'zod';
import { isLoopback } from '../common/loopback.ts';
import { type ValidationRule, withRules } from './rule.ts';

export const variable = z.string().min(1).max(256);

export const certificateFields = {
  caEnv: variable
    .optional()
    .describe("The environment variable that holds the CA's certificates, as PEM. Default: the public CAs."),
  certEnv: variable.optional().describe('The variable that holds a client certificate, as PEM.'),
  keyEnv: variable.optional().describe("The variable that holds that certificate's key, as PEM."),
};

export type Certificates = Partial<Record<keyof typeof certificateFields, string | undefined>>;

export const CERTIFICATE_HAS_KEY: ValidationRule<Certificates> = {
  cel: 'has(self.certEnv) == has(self.keyEnv)',
  holds: ({ certEnv, keyEnv }) => (certEnv === undefined) === (keyEnv === undefined),
  message: 'needs both certEnv and keyEnv, or neither',
};

/** The `tls` of Kafka and of Spark Connect. */
export const tlsSpec = withRules(
  z.strictObject({
    mode: z
      .enum(['disabled', 'verify-identity'])
      .optional()
      .describe("`verify-identity` checks the server's certificate and name. Default: `verify-identity`."),
    ...certificateFields,
  }),
  {
    cel: "!has(self.mode) || self.mode != 'disabled' || !(has(self.caEnv) || has(self.certEnv) || has(self.keyEnv))",
    holds: ({ mode, caEnv, certEnv, keyEnv }) => mode !== 'disabled' || (caEnv ?? certEnv ?? keyEnv) === undefined,
    message: 'takes no caEnv, certEnv or keyEnv with mode: disabled',
  },
  CERTIFICATE_HAS_KEY,
)
  .optional()
  .describe('How the connection is encrypted. Default: TLS, except on loopback, where `{}` turns it on.');

export function usesTls(tls: z.output<typeof tlsSpec>, hosts: readonly string[]): boolean {
  return tls ? tls.mode !== 'disabled' : !hosts.every(isLoopback);
}

/** For a server that was found to speak plain text. `field` is its place in the manifest. */
export const noTlsMessage = (field: string): string =>
  `speaks no TLS. Use a port that does, or allow plain text with tls: {mode: disabled} in ${field}.`;
