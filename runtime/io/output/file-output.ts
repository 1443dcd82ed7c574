// A run's result files. They are staged, then moved into place, and `run.json` comes last.
import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import { z } from 'zod';
import { JobError, messageOf } from '../../../api/errors.ts';
import { totalOf } from '../../../api/numbers.ts';
import type { FileFormat } from '../../../api/output-spec.ts';
import type { Report } from '../../../api/report.ts';
import type { Journal } from '../../events/journal.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { literal, sql } from '../../kernel/sql.ts';
import { listFiles, OPEN_FILES } from '../storage/storage.ts';
import { type Committed, commitRecord, committed, recordOf, recordText } from './commit-record.ts';
import { EXTENSIONS, FILE_OPTIONS, forFile } from './file-format.ts';
import { type ResultTable, sortedSql } from './result-table.ts';
import { outputError, type Staging, type WrittenFile } from './staging.ts';

export const ROWS_PER_FILE = 1_000_000;
export const [RUN, EVENTS, PAGE] = ['run.json', 'events.jsonl', 'report.html'];
export const FAILED = '_failed';
const OF_FAILURE = [EVENTS, PAGE, RUN].map((name) => `${FAILED}/${name}`);
/** The last `run.json`, set aside while its files are replaced. It says which files are ours if we die meanwhile. */
const REPLACED = '_replaced.json';
const COMMIT = '_commit.json';

export const storedRun = z.object({
  runId: z.string(),
  files: z.array(z.string().regex(/^[^/.][^/]*(\/(?!\.\.?(\/|$))[^/]+)*$/)),
});

export interface FileOutputOptions {
  readonly staging: Staging;
  readonly format: FileFormat;
  readonly escapeFormulas: boolean;
  readonly journal: Pick<Journal, 'logPath' | 'page'>;
}

export interface TableForm {
  readonly format?: FileFormat;
  /** Makes it a folder, whose parts' names begin so. By default only a large table is one. */
  readonly stem?: string | undefined;
}

function partsOf(table: ResultTable): ResultTable[] {
  const parts: ResultTable['blocks'][number][][] = [[]];
  for (const block of table.blocks) {
    const last = parts.at(-1) ?? [];
    if (last.length > 0 && totalOf(last, 'rows') + block.rows > ROWS_PER_FILE) parts.push([block]);
    else last.push(block);
  }
  return parts.map((blocks) => ({ ...table, blocks }));
}

function runJson({ progress: _, executorsReady: __, ...report }: Report, files: readonly string[]): string {
  return `${JSON.stringify({ ...report, files }, null, 2)}\n`;
}

function notOurs({ folder }: Staging, name: string): JobError {
  return new JobError(
    'OutputFailed',
    `${folder}/${name} is not from a run of Quern, so it is left alone. Move it, or choose another output.path.`,
  );
}

async function filesListedIn(staging: Staging, name: string): Promise<string[]> {
  const text = await staging.read(name);
  try {
    return text === undefined ? [] : storedRun.parse(JSON.parse(text)).files;
  } catch {
    throw notOurs(staging, name);
  }
}

export class FileOutput {
  readonly #options: FileOutputOptions;
  readonly #staging: Staging;
  readonly #files: WrittenFile[] = [];
  readonly #kept: string[] = [];
  readonly #claimed = new Set<string>();
  #earlier: Promise<Set<string>> | undefined;
  /** How far an earlier attempt of this run came with the results that are now ours. */
  #inherited: 'staged' | 'published' | undefined;
  #isRecorded = false;

  constructor(options: FileOutputOptions) {
    this.#options = options;
    this.#staging = options.staging;
  }

  /** Proves that the folder can be used, before any work is done. */
  begin(tables: readonly string[]): Promise<void> {
    return this.#guarded(async () => {
      await this.#staging.create();
      for (const name of [EVENTS, PAGE]) await this.#requireOurs(name);
      for (const table of tables) await this.claim(table);
    });
  }

  /** Fails if a table would replace, or be read together with, a file that is not ours. */
  claim(table: string, format = this.#options.format): Promise<void> {
    const file = `${table}.${EXTENSIONS[format]}`;
    const { folder } = this.#staging;
    return this.#guarded(async () => {
      if (file === EVENTS)
        throw new JobError('OutputFailed', `A table in JSON cannot be named ${table}: ${EVENTS} is the run's log.`);
      if (this.#claimed.has(file)) return;
      await this.#requireOurs(file);
      const inside = await listFiles(`${folder}/${table}/`, new AbortController().signal).catch(() => []);
      for (const { path } of inside) await this.#requireOurs(path.slice(folder.length + 1));
      this.#claimed.add(file);
    });
  }

  stage(kernel: Kernel, table: ResultTable, signal: AbortSignal, form: TableForm = {}): Promise<void> {
    const { format = this.#options.format, stem = totalOf(table.blocks, 'rows') > ROWS_PER_FILE ? 'part' : undefined } =
      form;
    return this.#guarded(async () => {
      await this.claim(table.name, format);
      for (const [index, part] of partsOf(table).entries()) {
        const name = `${table.name}${stem ? `/${stem}-${String(index).padStart(5, '0')}` : ''}.${EXTENSIONS[format]}`;
        const [rows, path] = [
          forFile(sortedSql(part), table.columns, { ...this.#options, format }),
          await this.#pathFor(name),
        ];
        await kernel.query(sql`COPY (${rows}) TO ${literal(path)} (${FILE_OPTIONS[format]})`, signal);
        this.adopt([await this.#staging.hold(name, path)]);
      }
    });
  }

  /** The earlier files whose names begin so stay among the results. */
  keep(beginning: string): void {
    this.#kept.push(beginning);
  }

  /** They are published with the rest. */
  adopt(files: readonly WrittenFile[]): void {
    for (const file of files) {
      this.#staging.adopt(file);
      this.#files.push(file);
    }
  }

  /** From here on, a retry can publish the staged files. */
  record(outcome: Committed): Promise<void> {
    return this.#guarded(async () => {
      await writeFile(await this.#pathFor(COMMIT), recordText(outcome, this.#files));
      this.#isRecorded = true;
      await this.#staging.moveIn(COMMIT);
    });
  }

  /** Takes over what one of these attempts has published or recorded, if `counts` agrees, and else discards it. */
  inherit(attempts: readonly string[], counts: (outcome: Committed) => boolean): Promise<Committed | undefined> {
    const staging = this.#staging;
    return this.#guarded(async () => {
      const published = recordOf(committed, await staging.read(RUN), attempts);
      if (published && counts(published)) {
        this.#inherited = 'published';
        return published;
      }
      const record = recordOf(commitRecord, await staging.read(COMMIT), attempts);
      if (record && counts(record)) {
        [this.#inherited, this.#isRecorded] = ['staged', true];
        this.adopt(record.staged);
        return record;
      }
      if (record) await staging.delete(COMMIT);
      await pLimit(OPEN_FILES).map(record?.staged ?? [], (file) => staging.discard(file));
      return undefined;
    });
  }

  /** While `run.json` exists, the files that it lists are whole and from its run. */
  publish(report: Report): Promise<void> {
    return this.#guarded(async () => {
      if (this.#inherited !== 'published') await this.#replaceFiles(report);
      for (const name of [REPLACED, COMMIT, ...OF_FAILURE.toReversed()]) await this.#staging.delete(name);
      await this.#staging.remove();
    });
  }

  /** Leaves earlier results as they are. */
  async recordFailure(report: Report): Promise<void> {
    try {
      if (this.#isRecorded) await this.#staging.delete(COMMIT);
      if (report.failure?.reason === 'Cancelled' || report.failure?.reason === 'Fenced') return;
      await this.#describe(`${FAILED}/`, report, [EVENTS, PAGE]);
      for (const name of OF_FAILURE) await this.#staging.moveIn(name);
    } finally {
      await this.#staging.remove();
    }
  }

  /** Stages the three files that tell of a run. */
  async #describe(folder: string, report: Report, files: readonly string[]): Promise<void> {
    const { journal } = this.#options;
    await copyFile(journal.logPath, await this.#pathFor(folder + EVENTS));
    await writeFile(await this.#pathFor(folder + PAGE), await journal.page(report));
    await writeFile(await this.#pathFor(folder + RUN), runJson(report, files));
  }

  async #replaceFiles(report: Report): Promise<void> {
    const staging = this.#staging;
    const old = await this.#earlierFiles();
    const kept = old.filter((name) => this.#kept.some((beginning) => name.startsWith(beginning)));
    const files = [...new Set([...kept, ...this.#files.map(({ name }) => name), EVENTS, PAGE])];
    await this.#describe('', report, files);
    await writeFile(await this.#pathFor(REPLACED), runJson(report, [...new Set([...old, ...files])]));
    await staging.moveIn(REPLACED);
    await staging.delete(RUN);

    const current = new Set(files);
    await pLimit(OPEN_FILES).map(this.#files, (file) => this.#moveIn(file));
    for (const name of [EVENTS, PAGE]) await staging.moveIn(name);
    await pLimit(OPEN_FILES).map(new Set(old), (name) => (current.has(name) ? undefined : staging.delete(name)));
    await staging.moveIn(RUN);
  }

  /** The attempt that staged it may have come as far as moving it. */
  async #moveIn({ name, bytes }: WrittenFile): Promise<void> {
    try {
      await this.#staging.moveIn(name);
    } catch (error) {
      if (!this.#inherited) throw error;
      if ((await this.#staging.sizeOf(name)) === bytes) return;
      throw new JobError('Unavailable', `Cannot publish ${name}, which an earlier attempt staged: ${messageOf(error)}`);
    }
  }

  async #requireOurs(name: string): Promise<void> {
    this.#earlier ??= this.#earlierFiles().then((names) => new Set(names));
    if ((await this.#earlier).has(name)) return;
    if ((await this.#staging.sizeOf(name)) !== undefined) throw notOurs(this.#staging, name);
  }

  async #earlierFiles(): Promise<string[]> {
    return (await Promise.all([RUN, REPLACED].map((name) => filesListedIn(this.#staging, name)))).flat();
  }

  async #pathFor(name: string): Promise<string> {
    const path = join(this.#staging.root, name);
    await mkdir(dirname(path), { recursive: true });
    return path;
  }

  #guarded<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => Promise.reject(outputError(this.#staging.folder, error)));
  }
}
