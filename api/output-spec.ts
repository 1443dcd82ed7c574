// A manifest's `output`.
import { z } from 'zod';
import { path } from './fields.ts';
import { withRules } from './rule.ts';

export const fileFormat = z.enum(['csv', 'json', 'parquet']);
export type FileFormat = z.output<typeof fileFormat>;

const MYSQL_URL = '^mysql://[^/?#]+/[^/?#]+$';

const mysqlSpec = z.strictObject({
  url: withRules(z.string().max(512), {
    cel: `self.matches('${MYSQL_URL}')`,
    holds: (url) => new RegExp(MYSQL_URL).test(url),
    message: 'must read mysql://USER@HOST:PORT/DATABASE',
  }).describe('The server and database, as `mysql://USER@HOST:PORT/DATABASE`. The database must exist.'),
  passwordEnv: z.string().min(1).max(256).optional().describe('The environment variable that holds the password.'),
});
export type MysqlSpec = z.output<typeof mysqlSpec>;

export const outputSpec = z.strictObject({
  path: path.optional().describe('A folder for the result files. A local run with no output at all uses `out/NAME`.'),
  format: fileFormat.optional().describe('The format of the result files. Default: `csv`.'),
  escapeFormulas: z
    .boolean()
    .default(true)
    .describe('Whether CSV text that a spreadsheet would run as a formula gets a leading apostrophe.'),
  mysql: mysqlSpec.optional().describe('A MySQL database for the result tables.'),
});
