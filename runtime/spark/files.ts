// Has Spark read an input's files. The driver may be unable to, so its own detection runs on lines that Spark sends.
import type { InputSpec } from '../../api/input-spec.ts';
import { JobError } from '../../common/errors.ts';
import { ANY_TABLE, type InputTable } from '../catalog/input-table.ts';
import { type DelimitedLayout, partitionOf } from '../formats/file-group.ts';
import { planTextScan } from '../formats/file-scan.ts';
import { sameName } from '../formats/headings.ts';
import type { InstantColumn } from '../formats/mapping/clock-changes.ts';
import { mappedColumns } from '../formats/mapping/mapping.ts';
import type { Column } from '../kernel/sql.ts';
import { queryOf, quoted } from './dialect.ts';
import type { Files } from './protocol.ts';
import type { SparkSession } from './session.ts';

const SAMPLE_LINES = 2000;
const SAMPLE = '__sample';

export interface WantedInput {
  readonly name: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  readonly instant: InstantColumn | undefined;
}

/** `detected` is set for text, all of whose own columns Spark reads as strings. */
export interface FoundFiles {
  readonly files: Files;
  readonly detected?: readonly Column[];
}

function unclean(file: string, fault: string): JobError {
  return new JobError(
    'MalformedInput',
    `${file} ${fault}. Spark reads only Parquet and clean delimited text in UTF-8.`,
  );
}

async function detect(
  session: SparkSession,
  { name, spec, table }: WantedInput,
  file: string,
  sample: Buffer,
): Promise<{ layout: DelimitedLayout; detected: readonly Column[] }> {
  const { kernel, settings, signal } = session.context;
  const { keys } = partitionOf({ path: file });
  // With a blank line below it, a header alone has a layout too. That suffices where the job knows the types.
  const text = table.takesAllColumns ? sample : Buffer.concat([sample, Buffer.from('\n')]);
  const { delimiter, quoted: isQuoted, names, nulls, select } = spec;
  const required = table.required.filter((column) => !keys.some((key) => sameName(key, column)));
  const request = {
    name,
    settings,
    signal,
    table: select ? ANY_TABLE : { ...table, required, range: undefined, instant: undefined },
    spec: { delimiter, quoted: isQuoted, names, nulls },
  };
  const scan = await planTextScan(kernel, request, text, file);
  const layout = scan.parts[0]?.layout;
  if (layout?.format !== 'csv') throw unclean(file, layout ? 'is JSON' : 'has no row');
  if (layout.skipLines > 1) throw unclean(file, 'has lines above its header');
  return { layout, detected: mappedColumns(scan.schema.mapping) };
}

async function firstLines(session: SparkSession, file: string, count: number): Promise<Buffer> {
  // A path is a glob to Spark, and not a URI.
  const paths = [decodeURIComponent(file).replace(/[\\*?[\]{}]/g, '\\$&')];
  await session.view(SAMPLE, { read: { files: { format: 'text', paths } } });
  return session.textOf(queryOf(`SELECT concat(value, '\\n') FROM ${SAMPLE} LIMIT ${count}`));
}

export async function filesFor(session: SparkSession, input: WantedInput): Promise<FoundFiles> {
  const { path = '', format } = input.spec;
  const paths = [path.replace(/^s3:/, 's3a:')];
  const parquet = { files: { format: 'parquet', paths, options: { mergeSchema: 'true' } } };
  if (format === 'parquet') return parquet;
  const [file] = await session.filesOf({ read: { files: { format: 'binaryFile', paths } } });
  if (file === undefined) throw new JobError('InputNotFound', `no file matches ${path}`);
  if (!format && /\.parquet$/.test(file)) return parquet;
  const sample = await firstLines(session, file, SAMPLE_LINES);
  if (!format && sample.toString('latin1', 0, 4) === 'PAR1') return parquet;
  if (/[\0\uFFFD]/.test(sample.toString())) throw unclean(file, 'is not in UTF-8');
  const { layout, detected } = await detect(session, input, file, sample);
  const options = {
    sep: layout.delimiter.replaceAll('\\', '\\\\'),
    quote: layout.quoted ? '"' : '',
    escape: '"',
    mode: 'FAILFAST',
    // Each file's header is then checked, since its columns are taken by their place.
    ...(layout.skipLines > 0 && { header: 'true', enforceSchema: 'false' }),
  };
  const schema = layout.headings.map((heading) => `${quoted(heading)} STRING`).join(', ');
  return { files: { format: 'csv', paths, schema, options }, detected };
}
