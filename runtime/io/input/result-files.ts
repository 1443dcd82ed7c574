// Lists an input. Where that lies in an output folder, it gives the tables' files alone, with what `run.json` says of them.
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { JobError } from '../../../api/errors.ts';
import type { InputSpec } from '../../../api/input-spec.ts';
import { recordAt, tableAround } from '../output/enclosing-run.ts';
import { isTableFile, PAGE, REPLACED, RUN, type StoredRun } from '../output/run-record.ts';
import { type StoredFile, shownPath } from '../storage/file.ts';
import { listAny, listFiles, OPEN_FILES } from '../storage/storage.ts';
import type { TableSchema } from '../storage/table-schema.ts';

/** Together they outlast an ordinary publishing. */
const WAITS_MS = [50, 200, 500, 1000, 2000, 4000];
const TABLE_FILE = /\/[\p{L}\p{N}_-]+\.(csv|jsonl|parquet)$|\/run\.json$|\/report\.html$/u;
const PART_FILE = /\/(part|open|closed)-[\w-]+\.(csv|jsonl|parquet)$/;

export interface InputFile extends StoredFile {
  /** Set if Quern wrote it, and it is to be read by these types. */
  readonly schema?: TableSchema | undefined;
  /** Set if Quern wrote it with its formulas escaped, and it is read as any other text. */
  readonly isEscaped?: boolean | undefined;
}

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/'));

/** The folders whose `run.json` could list it. */
function outputFoldersOf({ path }: StoredFile): string[] {
  if (!TABLE_FILE.test(path)) return [];
  const around = PART_FILE.test(path) ? tableAround(folderOf(path)) : undefined;
  return around ? [around.outputFolder] : [folderOf(path)];
}

/** A listing of a whole folder shows which of its subfolders have a report, which spares a request for each of the rest. */
function foldersToAsk(path: string, files: readonly StoredFile[]): string[] {
  const whole = path.replace(/\/*$/, '/');
  const reported = new Set(
    files
      .filter((file) => file.path.endsWith(`/${PAGE}`) || file.path.endsWith(`/${RUN}`))
      .map((file) => folderOf(file.path)),
  );
  return [...new Set(files.flatMap(outputFoldersOf))].filter(
    (folder) => !folder.startsWith(whole) || reported.has(folder),
  );
}

interface Listing {
  readonly files: InputFile[];
  /** An output folder that is between two runs' results. */
  readonly unfinished: string | undefined;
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

async function withRecords(path: string, files: readonly StoredFile[], signal: AbortSignal): Promise<Listing> {
  let unfinished: string | undefined;
  const entries = await pLimit(OPEN_FILES).map(foldersToAsk(path, files), async (folder) => {
    const published = await recordAt(`${folder}/${RUN}`, signal);
    const replaced = published ? undefined : await recordAt(`${folder}/${REPLACED}`, signal);
    // A run may have ended between those two looks.
    const run = published ?? replaced ?? (await recordAt(`${folder}/${RUN}`, signal));
    if (run && !published) unfinished = folder;
    return run ? described(folder, run) : [];
  });
  const known = new Map(entries.flat());
  // A run's own files are data only to one who names them.
  const isNamed = (file: StoredFile): boolean => file.path === path && known.get(path)?.(file).length === 0;
  return {
    files: files.flatMap((file) => (isNamed(file) ? [file] : (known.get(file.path)?.(file) ?? [file]))),
    unfinished,
  };
}

/** For a stream, which may find none. */
export async function listTableFiles(path: string, signal: AbortSignal): Promise<StoredFile[]> {
  const files = await listAny(path, signal);
  if (!files.some((file) => !isTableFile(file.path.slice(file.path.lastIndexOf('/') + 1)))) return files;
  const tables = new Set((await withRecords(path, files, signal)).files.map((file) => file.path));
  return files.filter((file) => tables.has(file.path));
}

/** Fields that say how text is written ask for the file to be read as any other. */
function asSpecified(file: InputFile, { format, delimiter, quoted, encoding, names, nulls }: InputSpec): InputFile {
  const { schema } = file;
  const isOverridden = [delimiter, quoted, encoding, names, nulls].some((field) => field !== undefined);
  if (format === 'text') return { ...file, schema: undefined, isEscaped: undefined };
  const fits = schema?.format === 'parquet' || (!isOverridden && (format ?? schema?.format) === schema?.format);
  return fits ? file : { ...file, schema: undefined };
}

export async function listInput(path: string, spec: InputSpec, signal: AbortSignal): Promise<InputFile[]> {
  for (let tries = 0; ; tries++) {
    const { files, unfinished } = await withRecords(path, await listFiles(path, signal), signal);
    if (unfinished === undefined && files.length === 0)
      throw new JobError('InputNotFound', `${shownPath(path)} matches only a run's report and log, and no table.`);
    if (unfinished === undefined) return files.map((file) => asSpecified(file, spec));
    const waitMs = WAITS_MS[tries];
    if (waitMs === undefined) {
      const cure = 'If no run is at work there, run its job again';
      throw new JobError(
        'Unavailable',
        `a run has not finished replacing the files in ${shownPath(unfinished)}. ${cure}.`,
      );
    }
    await sleep(waitMs, undefined, { signal });
  }
}
