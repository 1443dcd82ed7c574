// One entry of a manifest's `inputs`.

import { z } from 'zod';
import { invalidSpec } from '../common/errors.ts';
import { mapOf, path } from './fields.ts';
import { kafkaInput } from './kafka-spec.ts';
import { mysqlInput } from './mysql-spec.ts';
import { withRules } from './rule.ts';
import { sparkTable } from './spark-spec.ts';

const delimiter = withRules(z.string().min(1).max(4), {
  cel: `!self.contains('"') && !self.contains('\\n') && !self.contains('\\r')`,
  holds: (text) => !/["\r\n]/.test(text),
  message: 'cannot hold a quote or a line break',
});

const columnName = z.string().min(1).max(256);
const expression = z.string().min(1).max(131_072);

const ofFiles = {
  format: z
    .enum(['csv', 'json', 'parquet', 'text'])
    .optional()
    .describe(
      '`csv` is any delimited text, `json` is JSON lines or an array, and `text` has one column, `line`. The others are detected.',
    ),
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
  names: z.array(columnName).min(1).max(4096).optional().describe('The columns of a text file that has no header.'),
};

const ofRows = {
  dateFormat: z
    .string()
    .min(2)
    .max(64)
    .optional()
    .describe(
      'How days or times are written, as a strptime pattern such as `%d/%m/%Y`, or `excel`. Detected by default.',
    ),
  nulls: z
    .array(z.string().max(64))
    .max(32)
    .optional()
    .describe('More spellings of NULL in text, besides an empty field, `null`, `NULL` and `\\N`.'),
  explode: columnName
    .optional()
    .describe("A column of lists. Each element becomes a row, in the list's order, and takes the list's place."),
  select: mapOf(expression, 1024)
    .optional()
    .describe("Columns to add or replace, each a SQL expression over the source's columns."),
  types: mapOf(z.string().min(1).max(1024), 4096)
    .optional()
    .describe('The SQL type of a column that is read or selected. `varchar` makes an id text.'),
  where: expression.optional().describe('A SQL condition on the rows after `select`. Others are dropped.'),
  maxBadRows: z
    .int()
    .min(0)
    .optional()
    .describe(
      'How many malformed rows to skip and report. One more fails the job. Default: 0, and no limit in a stream.',
    ),
};

const FILE_FIELDS = Object.keys(ofFiles) as (keyof typeof ofFiles)[];

export const inputSpec = withRules(
  z.strictObject({
    path: path
      .optional()
      .describe('A file, a folder or a glob: `s3://`, relative to the manifest in a local run, or on a volume.'),
    mysql: mysqlInput.optional().describe('A MySQL table to read, instead of `path`.'),
    kafka: kafkaInput.optional().describe('Kafka topics for a stream to read, instead of `path`. A message is a line.'),
    sparkTable: sparkTable.optional().describe("A table in Spark's catalog, instead of `path`, with `engine: spark`."),
    ...ofFiles,
    ...ofRows,
  }),
  {
    cel: '[has(self.path), has(self.mysql), has(self.kafka), has(self.sparkTable)].exists_one(given, given)',
    holds: (input) => [input.path, input.mysql, input.kafka, input.sparkTable].filter(Boolean).length === 1,
    message: 'needs exactly one of path, mysql, kafka and sparkTable',
  },
  {
    cel: `!has(self.mysql) && !has(self.sparkTable) || !(${FILE_FIELDS.map((field) => `has(self.${field})`).join(' || ')})`,
    holds: (input) => !(input.mysql ?? input.sparkTable) || FILE_FIELDS.every((field) => input[field] === undefined),
    message: `reads a table, and so takes none of ${FILE_FIELDS.join(', ')}`,
  },
);

export type InputSpec = z.output<typeof inputSpec>;

/** The input named `streamed` must be one that can be read as it arrives, and every other one that can be read whole. */
export function checkStreamInputs(
  inputs: Readonly<Record<string, InputSpec>>,
  streamed: string,
  hasMock: boolean,
): void {
  if (inputs[streamed]?.mysql || !(inputs[streamed] ?? hasMock))
    invalidSpec(`spec.inputs.${streamed} is what the stream reads, and needs a path or kafka.`);
  const other = Object.keys(inputs).find((name) => name !== streamed && inputs[name]?.kafka);
  if (other) invalidSpec(`spec.inputs.${other} cannot be kafka: the stream reads only ${streamed} as it arrives.`);
}
