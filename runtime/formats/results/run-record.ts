// `run.json`, which says whose an output folder is and which of its files are results, and the other files of a run.
import { z } from 'zod';
import type { Report } from '../../../api/report.ts';
import { tableSchema } from './table-schema.ts';

export const RUN = 'run.json';
export const EVENTS = 'events.jsonl';
export const PAGE = 'report.html';
export const FAILED = '_failed';
/** It stands in for `run.json` while the files are replaced, and says which are ours if the run dies meanwhile. */
export const REPLACED = '_replaced.json';

const fileNames = z.array(z.string().regex(/^[^/.][^/]*(\/(?!\.\.?(\/|$))[^/]+)*$/));

/** The name is that of the job's schedule, if it has one. */
const owner = z.object({ namespace: z.string(), name: z.string() });
export type Owner = z.output<typeof owner>;

/** With each file's size in bytes. A file of another size has been edited since. */
export const filesOfSchema = tableSchema.extend({ files: z.record(z.string(), z.number()) });
export type FilesOfSchema = z.output<typeof filesOfSchema>;

export const storedRun = z.object({
  runId: z.string(),
  startTime: z.string().optional(),
  job: owner.optional(),
  files: fileNames,
  schemas: z.array(filesOfSchema).optional(),
  /** In `_replaced.json`, whose `files` has both: the tables' files before the run, and after it. */
  before: fileNames.optional(),
  after: fileNames.optional(),
});
export type StoredRun = z.output<typeof storedRun>;

/** Nothing, if it is some other file of that name. */
export function parseRun(text: string): StoredRun | undefined {
  try {
    return storedRun.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export function runText(
  { progress: _, executorsReady: __, ...report }: Report,
  contents: Omit<StoredRun, 'runId' | 'startTime'>,
): string {
  return `${JSON.stringify({ ...report, ...contents }, null, 2)}\n`;
}

export const isTableFile = (name: string): boolean => ![RUN, EVENTS, PAGE].includes(name);

/** A table's name has no dot. */
export const tableOf = (file: string): string => file.replace(/[./].*/s, '');

/** Each schema once, with those of its files that are among `names`. Of two entries for a file, the later one counts. */
export function schemasOf(all: readonly FilesOfSchema[], names: readonly string[]): FilesOfSchema[] {
  const wanted = new Set(names);
  const merged = new Map<string, FilesOfSchema>();
  for (const { files, ...schema } of all.toReversed()) {
    const key = JSON.stringify(tableSchema.parse(schema));
    const entry = merged.get(key) ?? { ...schema, files: {} };
    for (const [name, bytes] of Object.entries(files)) {
      if (!wanted.delete(name)) continue;
      entry.files[name] = bytes;
      merged.set(key, entry);
    }
  }
  return [...merged.values()].reverse();
}
