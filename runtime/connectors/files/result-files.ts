// Lists an input. Where that lies in an output folder, it gives the tables' files alone, with what `run.json` says of them.

import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { InputSpec } from '../../../api/input-spec.ts';
import { JobError } from '../../../common/errors.ts';
import { digest } from '../../../common/names.ts';
import type { InputFile } from '../../formats/file-group.ts';
import { escapedName } from '../../formats/results/formulas.ts';
import { isTableFile, REPLACED, RUN, type StoredRun } from '../../formats/results/run-record.ts';
import { storedColumns } from '../../formats/results/table-schema.ts';
import { folderOf, nameOf, type StoredFile, shownPath } from '../../storage/file.ts';
import { parsePartitionFolder } from '../../storage/hive-names.ts';
import { listAny, listFiles, OPEN_FILES, readRange } from '../../storage/storage.ts';
import { recordAt, tableAround } from './output/enclosing-run.ts';

/** Together they outlast an ordinary publishing. */
const WAITS_MS = [0, 0, 200, 500, 1000, 2000, 4000, 0];
const TABLE_FILE = /\/[\p{L}\p{N}_-]+\.(csv|jsonl|parquet)$|\/run\.json$|\/report\.html$/u;
const PART_FILE = /\/(part|open|closed)-[\w-]+\.(csv|jsonl|parquet)$/;

const isOfRun = (path: string): boolean => !isTableFile(nameOf(path));

/** The folders whose `run.json` could list it. A table's own name may look like a part's. */
function outputFoldersOf({ path }: StoredFile): string[] {
  if (!TABLE_FILE.test(path)) return [];
  const around = PART_FILE.test(path) ? tableAround(folderOf(path)) : undefined;
  return around ? [around.outputFolder, folderOf(path)] : [folderOf(path)];
}

/**
 * A warehouse has thousands of partitions, and few of those are output folders. A listing of the whole tells which,
 * since a run moves its report in before any table.
 */
function foldersToAsk(path: string, files: readonly StoredFile[]): string[] {
  const whole = path.replace(/\/*$/, '/');
  const reported = new Set(files.filter((file) => isOfRun(file.path)).map((file) => folderOf(file.path)));
  const isPlainPartition = (folder: string): boolean =>
    folder.startsWith(whole) && parsePartitionFolder(nameOf(folder)) !== undefined && !reported.has(folder);
  return [...new Set(files.flatMap(outputFoldersOf))].filter((folder) => !isPlainPartition(folder));
}

interface RunListing {
  readonly files: InputFile[];
  /** An output folder that is between two runs' results. */
  readonly unfinished: string | undefined;
  /** It differs after any run has published in one of the folders. It is empty if there is no such folder. */
  readonly stamp: string;
}

function described(folder: string, { files, schemas }: StoredRun): [string, (file: StoredFile) => InputFile[]][] {
  const byName = new Map(
    schemas?.flatMap(({ files: sizes, ...schema }) =>
      Object.entries(sizes).map(([name, bytes]) => [name, { schema, bytes }] as const),
    ),
  );
  return [RUN, ...files].map((name) => [
    `${folder}/${name}`,
    (file) => {
      if (!isTableFile(name)) return [];
      const { schema, bytes } = byName.get(name) ?? {};
      // With no schema, the default is all that is known.
      const isEscaped = name.endsWith('.csv') && (schema?.escapeFormulas ?? true);
      return [{ ...file, schema: bytes === file.bytes ? schema : undefined, isEscaped }];
    },
  ]);
}

async function withRecords(path: string, files: readonly StoredFile[], signal: AbortSignal): Promise<RunListing> {
  let unfinished: string | undefined;
  const stamps: string[] = [];
  const entries = await pLimit(OPEN_FILES).map(foldersToAsk(path, files), async (folder) => {
    const published = await recordAt(`${folder}/${RUN}`, signal);
    const replaced = published ? undefined : await recordAt(`${folder}/${REPLACED}`, signal);
    // A run may have ended between those two looks.
    const run = published ?? replaced ?? (await recordAt(`${folder}/${RUN}`, signal));
    if (run && !published) unfinished = folder;
    if (run) stamps.push(`${folder} ${digest(JSON.stringify(run))}`);
    return run ? described(folder, run) : [];
  });
  const known = new Map(entries.flat());
  // A run's own files are data only to one who names them.
  const isNamed = (file: StoredFile): boolean => file.path === path && known.get(path)?.(file).length === 0;
  return {
    files: files.flatMap((file) => (isNamed(file) ? [file] : (known.get(file.path)?.(file) ?? [file]))),
    unfinished,
    stamp: stamps.sort().join(),
  };
}

/** For a stream, which may find none. It reads text in slices, and so not by a run's types. */
export async function listTableFiles(path: string, signal: AbortSignal): Promise<InputFile[]> {
  const files = await listAny(path, signal);
  const isOurs = files.some((file) => isOfRun(file.path)) || (files.length === 1 && files[0]?.path === path);
  if (!isOurs) return files;
  const tables = (await withRecords(path, files, signal)).files;
  return tables.map((file) => (file.schema?.format === 'parquet' ? file : { ...file, schema: undefined }));
}

/** Fields that say how text is written ask for the file to be read as any other. */
function asSpecified(file: InputFile, { format, delimiter, quoted, encoding, names, nulls }: InputSpec): InputFile {
  const { schema } = file;
  const isOverridden = [delimiter, quoted, encoding, names, nulls].some((field) => field !== undefined);
  if (format === 'text') return { ...file, schema: undefined, isEscaped: undefined };
  const fits = schema?.format === 'parquet' || (!isOverridden && (format ?? schema?.format) === schema?.format);
  return fits ? file : { ...file, schema: undefined };
}

/** A file that a spreadsheet has saved again, with another separator or order of columns, may still have its size. */
async function unlessSavedAgain(file: InputFile, signal: AbortSignal): Promise<InputFile> {
  const { schema } = file;
  if (schema?.format !== 'csv') return file;
  const names = storedColumns(schema).map(({ name }) => (schema.escapeFormulas ? escapedName(name) : name));
  const header = `${names.join(',')}\n`;
  // Quoting adds at most one byte for each, and two for a name.
  const start = await readRange({ file, start: 0, end: 3 * Buffer.byteLength(header) }, signal);
  const isSame = start.toString().replaceAll('"', '').startsWith(header.replaceAll('"', ''));
  return isSame ? file : { ...file, schema: undefined };
}

/** A listing counts only if the same records stood before it and after it. */
export async function listInput(path: string, spec: InputSpec, signal: AbortSignal): Promise<InputFile[]> {
  let before = '';
  let unfinished: string | undefined;
  for (const waitMs of WAITS_MS) {
    if (waitMs > 0) await sleep(waitMs, undefined, { signal });
    const listing = await withRecords(path, await listFiles(path, signal), signal);
    const isSettled = listing.unfinished === undefined && listing.stamp === before;
    if (isSettled && listing.files.length === 0)
      throw new JobError('InputNotFound', `${shownPath(path)} matches only a run's report and log, and no table.`);
    if (isSettled)
      return pLimit(OPEN_FILES).map(listing.files, (file) => unlessSavedAgain(asSpecified(file, spec), signal));
    unfinished = listing.unfinished;
    before = unfinished === undefined ? listing.stamp : '';
  }
  const cure = 'If no run is at work there, run its job again';
  throw new JobError(
    'Unavailable',
    `a run has not finished replacing the files in ${shownPath(unfinished ?? path)}. ${cure}.`,
  );
}
