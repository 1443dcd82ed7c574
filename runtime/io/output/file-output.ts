// A run's result files. They are staged, then moved into place, and `run.json` comes last.
import { copyFile, lstat, mkdir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { codeOf, JobError } from '../../../api/errors.ts';
import type { FileFormat } from '../../../api/output-spec.ts';
import type { Report } from '../../../api/report.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { literal, sql } from '../../kernel/sql.ts';
import { totalOf } from '../../shuffle/block.ts';
import { EXTENSIONS, FILE_OPTIONS, withFormulasEscaped } from './file-format.ts';
import { type ResultTable, sortedSql } from './result-table.ts';
import { outputError, Staging } from './staging.ts';

const ROWS_PER_FILE = 1_000_000;
const [RUN, EVENTS, FAILED] = ['run.json', 'events.jsonl', '_failed'];
/** The last `run.json`, set aside while its files are replaced. It says which files are ours if we die meanwhile. */
const REPLACED = '_replaced.json';

const storedRun = z.object({ runId: z.string(), files: z.array(z.string().regex(/^[^/.][^/]*(\/[^/.][^/]*)?$/)) });

export interface FileOutputOptions {
  readonly folder: string;
  readonly runId: string;
  readonly format: FileFormat;
  readonly escapeFormulas: boolean;
  readonly eventLog: string;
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

function notOurs(path: string): JobError {
  return new JobError(
    'OutputFailed',
    `${path} is not from a run of Quern, so it is left alone. Move it, or choose another output.path.`,
  );
}

async function filesListedIn(path: string): Promise<string[]> {
  const text = await readFile(path, 'utf8').catch((error: unknown) =>
    codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error),
  );
  try {
    return text === undefined ? [] : storedRun.parse(JSON.parse(text)).files;
  } catch {
    throw notOurs(path);
  }
}

export class FileOutput {
  readonly #options: FileOutputOptions;
  readonly #staging: Staging;
  readonly #files: string[] = [];

  constructor(options: FileOutputOptions) {
    this.#options = options;
    this.#staging = new Staging(options.folder, options.runId);
  }

  /** Proves that the folder can be used, before any work is done. */
  begin(tables: readonly string[]): Promise<void> {
    return this.#guarded(async () => {
      await this.#staging.create();
      const ours = await this.#earlierFiles();
      for (const name of [EVENTS, ...tables.map((table) => `${table}.${EXTENSIONS[this.#options.format]}`)]) {
        const path = this.#staging.finalPath(name);
        if (!ours.includes(name) && (await lstat(path).catch(() => undefined))) throw notOurs(path);
      }
    });
  }

  stage(kernel: Kernel, table: ResultTable, signal: AbortSignal): Promise<void> {
    const { format, escapeFormulas } = this.#options;
    const isLarge = totalOf(table.blocks, 'rows') > ROWS_PER_FILE;
    return this.#guarded(async () => {
      for (const [index, part] of partsOf(table).entries()) {
        const name = `${table.name}${isLarge ? `/part-${String(index).padStart(5, '0')}` : ''}.${EXTENSIONS[format]}`;
        const rows =
          format === 'csv' && escapeFormulas ? withFormulasEscaped(sortedSql(part), table.columns) : sortedSql(part);
        await mkdir(dirname(this.#staging.path(name)), { recursive: true });
        await kernel.query(
          sql`COPY (${rows}) TO ${literal(this.#staging.path(name))} (${FILE_OPTIONS[format]})`,
          signal,
        );
        this.#files.push(name);
      }
    });
  }

  /** While `run.json` exists, the files that it lists are whole and from its run. */
  publish(report: Report): Promise<void> {
    const staging = this.#staging;
    const files = [...this.#files, EVENTS];
    return this.#guarded(async () => {
      await copyFile(this.#options.eventLog, staging.path(EVENTS));
      await writeFile(staging.path(RUN), runJson(report, files));
      const old = await this.#earlierFiles();
      await writeFile(staging.path(REPLACED), runJson(report, [...new Set([...old, ...files])]));
      await this.#moveIn(REPLACED);
      await rm(staging.finalPath(RUN), { force: true });

      for (const name of files) await this.#moveIn(name);
      for (const name of old) if (!files.includes(name)) await this.#delete(name);
      await this.#moveIn(RUN);
      for (const name of [REPLACED, join(FAILED, RUN), join(FAILED, EVENTS)]) await this.#delete(name);
      await staging.remove();
    });
  }

  /** Leaves earlier results as they are. */
  async recordFailure(report: Report): Promise<void> {
    await this.#staging.remove();
    if (report.failure?.reason === 'Cancelled') return;
    const folder = this.#staging.finalPath(FAILED);
    await mkdir(folder, { recursive: true });
    await copyFile(this.#options.eventLog, join(folder, EVENTS));
    await writeFile(join(folder, RUN), runJson(report, [EVENTS]));
  }

  async #earlierFiles(): Promise<string[]> {
    return (await Promise.all([RUN, REPLACED].map((name) => filesListedIn(this.#staging.finalPath(name))))).flat();
  }

  async #moveIn(name: string): Promise<void> {
    await mkdir(dirname(this.#staging.finalPath(name)), { recursive: true });
    await rename(this.#staging.path(name), this.#staging.finalPath(name));
  }

  async #delete(name: string): Promise<void> {
    await rm(this.#staging.finalPath(name), { force: true });
    // Its folder goes too, once empty.
    if (name.includes('/')) await rmdir(dirname(this.#staging.finalPath(name))).catch(() => undefined);
  }

  #guarded(work: () => Promise<void>): Promise<void> {
    return work().catch((error: unknown) => Promise.reject(outputError(this.#options.folder, error)));
  }
}
