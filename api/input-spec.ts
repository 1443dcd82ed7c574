// One entry of a manifest's `inputs`.
import { z } from 'zod';
import { path } from './fields.ts';
import { withRules } from './rule.ts';

const delimiter = withRules(z.string().min(1).max(4), {
  cel: `!self.contains('"') && !self.contains('\\n') && !self.contains('\\r')`,
  holds: (text) => !/["\r\n]/.test(text),
  message: 'cannot hold a quote or a line break',
});

export const inputSpec = z.strictObject({
  path: path.describe('A file, a folder or a glob. Relative to the manifest in a local run; on a volume in a cluster.'),
  format: z.enum(['csv', 'parquet']).optional().describe('`csv` is any delimited text. Detected by default.'),
  delimiter: delimiter.optional().describe('The field separator, such as "," or "\\t". Detected by default.'),
  quoted: z
    .boolean()
    .optional()
    .describe('Whether fields may stand in double quotes. Default: yes, unless the separator is 0x01.'),
  encoding: z
    .string()
    .min(1)
    .max(32)
    .optional()
    .describe('The text encoding, such as `gbk` or `windows-1252`. UTF-8, UTF-16 and GBK are detected.'),
  dateFormat: z
    .string()
    .min(2)
    .max(64)
    .optional()
    .describe('How days or times are written, as a strptime pattern such as `%d/%m/%Y`. Detected by default.'),
  nulls: z
    .array(z.string().max(64))
    .max(32)
    .optional()
    .describe('More spellings of an absent value in text, besides an empty field, `null`, `NULL` and `\\N`.'),
  maxBadRows: z
    .int()
    .min(0)
    .optional()
    .describe('How many malformed rows to skip and report. One more fails the job. Default: 0.'),
});

export type InputSpec = z.output<typeof inputSpec>;
