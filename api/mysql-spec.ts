// How a manifest names a MySQL server, for an input or for the output.

import { z } from 'zod';
import { invalidSpec } from '../common/errors.ts';
import { requireKnown } from '../common/validate.ts';
import { CERTIFICATE_HAS_KEY, certificateFields, variable } from './credentials.ts';
import { mapOf } from './fields.ts';
import { type ValidationRule, withRules } from './rule.ts';

const MYSQL_URL = '^mysql://[^/?#]+/[^/?#]+$';
const PASSWORD_IN_URL = '//[^:]*:[^@]*@|[?&;]password=';

const identifier = z.string().min(1).max(64);

const tls = withRules(
  z.strictObject({
    mode: z
      .enum(['disabled', 'preferred', 'required', 'verify-ca', 'verify-identity'])
      .optional()
      .describe(
        "As MySQL's `--ssl-mode`. Default: `verify-identity` with `caEnv`, `preferred` for a loopback host, and else `required`.",
      ),
    ...certificateFields,
  }),
  {
    cel: "!has(self.caEnv) || !has(self.mode) || self.mode in ['verify-ca', 'verify-identity']",
    holds: ({ caEnv, mode }) => caEnv === undefined || mode === undefined || mode.startsWith('verify'),
    message: 'uses caEnv only in the modes verify-ca and verify-identity',
  },
  CERTIFICATE_HAS_KEY,
);

/** It is a rule of the object, since the API server's refusal of a text field repeats the text, and any password in it. */
const URL_RULE: ValidationRule<{ url: string }> = {
  cel: `self.url.matches('${MYSQL_URL}')`,
  holds: ({ url }) => new RegExp(MYSQL_URL).test(url),
  message: 'needs a url that reads mysql://USER@HOST:PORT/DATABASE, and takes any password from passwordEnv',
};

interface WithServers {
  readonly output?: { readonly mysql?: MysqlServer | undefined } | undefined;
  readonly inputs?: Readonly<Record<string, { readonly mysql?: MysqlServer | undefined }>> | undefined;
}

export const holdsPassword = (url: string): boolean => new RegExp(PASSWORD_IN_URL).test(url);

const holdsPasswordCel = (parent: string): string =>
  `has(${parent}.mysql) && ${parent}.mysql.url.matches('${PASSWORD_IN_URL}')`;

export const NO_PASSWORD_IN_URL: ValidationRule<WithServers> = {
  cel: `!(has(self.output) && ${holdsPasswordCel('self.output')} || has(self.inputs) && self.inputs.exists(n, ${holdsPasswordCel('self.inputs[n]')}))`,
  holds: ({ output, inputs = {} }) =>
    ![output, ...Object.values(inputs)].some((one) => one?.mysql && holdsPassword(one.mysql.url)),
  message: 'has a password in a MySQL url. Put it in an environment variable, and name that in passwordEnv',
};

const server = z.strictObject({
  url: z
    .string()
    .max(512)
    .describe(
      'The server and database, as `mysql://USER@HOST:PORT/DATABASE`, with no password. The database must exist.',
    ),
  passwordEnv: variable.optional().describe('The environment variable that holds the password.'),
  tls: tls.optional().describe("How the connection is encrypted, and whether the server's certificate is checked."),
});
export type MysqlServer = z.output<typeof server>;

export const mysqlInput = withRules(
  server.extend({
    table: identifier.describe('The table or view to read.'),
    parallel: z
      .boolean()
      .optional()
      .describe(
        'Whether tasks read their own parts of the table, each at its own moment. By default the driver reads one snapshot.',
      ),
  }),
  URL_RULE,
);
export type MysqlInput = z.output<typeof mysqlInput>;

const TASK_ID = 'must be a whole number that is not negative';
const taskId = z
  .union([z.int(), z.string()], { error: TASK_ID })
  .refine((id) => /^\d{1,19}$/.test(String(id)), TASK_ID)
  .meta({
    'x-kubernetes-int-or-string': true,
    maxLength: 19,
    'x-kubernetes-validations': [
      { rule: "type(self) == int ? self >= 0 : self.matches('^[0-9]+$')", message: TASK_ID },
    ],
  });

const renaming = z.strictObject({
  name: identifier.optional().describe("The table's name in the database."),
  columns: mapOf(identifier, 256).optional().describe("From our name of a column to the database's."),
  omit: z.array(z.string().min(1).max(256)).max(4096).optional().describe('Our columns that are not written to it.'),
});
export type Renaming = z.output<typeof renaming>;

export const mysqlOutput = withRules(
  server.extend({
    taskId: taskId
      .optional()
      .describe(
        'An existing row of the `task` table to run as. Its `task_param` gives the parameters that `params` lacks.',
      ),
    tables: mapOf(renaming, 256)
      .optional()
      .describe('Other names for result tables, for `task`, and for their columns, and the columns to leave out.'),
  }),
  URL_RULE,
);
export type MysqlOutputSpec = z.output<typeof mysqlOutput>;

/** Refuses the renaming of a table that the job lacks, and two tables under one name. */
export function checkRenamedTables(spec: MysqlOutputSpec, declared: readonly string[], mayHaveMore: boolean): void {
  const renamings = spec.tables ?? {};
  const tables = [...new Set([...declared, 'task', ...(mayHaveMore ? Object.keys(renamings) : [])])];
  requireKnown(Object.keys(renamings), tables, 'spec.output.mysql.tables has no table');
  const stored = tables.map((table) => renamings[table]?.name ?? table);
  const twice = stored.find((name, index) => stored.indexOf(name) !== index);
  if (twice) invalidSpec(`spec.output.mysql.tables would write two tables to ${twice}.`);
}
