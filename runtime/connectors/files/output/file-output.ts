// A run's result files. It claims their names, stages them, and then publishes them under the folder's lease.
import { writeFile } from 'node:fs/promises';
import pLimit from 'p-limit';
import type { Launch } from '../../../../api/launch.ts';
import { type FileFormat, formatOf } from '../../../../api/output-spec.ts';
import type { Report } from '../../../../api/report.ts';
import { JobError } from '../../../../common/errors.ts';
import { totalOf } from '../../../../common/numbers.ts';
import {
  type Committed,
  commitRecord,
  committed,
  recordOf,
  recordText,
  type StagedFiles,
} from '../../../catalog/commit-record.ts';
import { EXTENSIONS, FILE_OPTIONS, forFile } from '../../../formats/results/file-format.ts';
import { EVENTS, FAILED, PAGE, REPLACED, RUN, runText } from '../../../formats/results/run-record.ts';
import type { TableSchema } from '../../../formats/results/table-schema.ts';
import type { Kernel } from '../../../kernel/kernel.ts';
import { literal, sql } from '../../../kernel/sql.ts';
import { type ResultTable, sortedSql } from '../../../session/result-table.ts';
import { shownPath } from '../../../storage/file.ts';
import { Lease } from '../../../storage/staging/lease.ts';
import { outputError, type Staging, type WrittenFile } from '../../../storage/staging/staging.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import { type FolderState, filesInTable, folderState, notOurs } from './folder-state.ts';
import { InputGuard } from './input-guard.ts';
import { belongsTo, ownerOf, refuseTableFolder, requireOwnership } from './ownership.ts';
import { type Change, changeOf, type RunEventLog, replaceFiles, stagedPath, stageRunFiles } from './publication.ts';
import { isInPartition, partitionFilesOf, requireSameLayout, requireSameTypes } from './replacement.ts';

export const ROWS_PER_FILE = 1_000_000;
const OF_FAILURE = [EVENTS, PAGE, RUN].map((name) => `${FAILED}/${name}`);
const COMMIT = '_commit.json';

export interface FileOutputOptions {
  readonly staging: Staging;
  readonly launch: Launch;
  /** The path of each input that the run reads from files. */
  readonly inputs: Readonly<Record<string, string>>;
  readonly eventLog: RunEventLog;
  /** It ends the wait for the lease. */
  readonly signal: AbortSignal;
}

export interface TableForm {
  readonly format?: FileFormat;
  /** Makes it a folder, whose parts' names begin so. By default only a large table is one. */
  readonly stem?: string | undefined;
}

export interface TableClaim {
  readonly format?: FileFormat;
  readonly partitionBy?: readonly string[];
  readonly columns?: TableSchema['columns'];
  /** Whether all its earlier partitions go. */
  readonly overwrites?: boolean;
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

export class FileOutput {
  readonly #options: FileOutputOptions;
  readonly #staging: Staging;
  readonly #guard: InputGuard;
  readonly #keptPrefixes: string[] = [];
  readonly #claimed = new Set<string>();
  #files: StagedFiles = { staged: [], schemas: [], overwritten: [] };
  /** The folder as the run first found it. */
  #found: Promise<FolderState> | undefined;
  #lease: Lease | undefined;
  /** The folder under the lease, and what the run will change in it. */
  #plan: { readonly earlier: FolderState; readonly change: Change } | undefined;
  /** How far an earlier attempt of this run came with the results that are now ours. */
  #inherited: 'staged' | 'published' | undefined;
  #isRecorded = false;

  constructor(options: FileOutputOptions) {
    this.#options = options;
    this.#staging = options.staging;
    this.#guard = new InputGuard(options.staging.folder, options.inputs);
  }

  /** Proves that the folder can be used, before any work is done. */
  begin(tables: readonly string[]): Promise<void> {
    return this.#guarded(async () => {
      await refuseTableFolder(this.#staging.folder, this.#options.signal);
      await this.#staging.create();
      const found = await this.#firstState();
      requireOwnership(found, this.#options.launch, this.#staging.folder);
      await this.#guard.refuseReplacing(found.listed.filter((name) => !isInPartition(name)));
      await this.#requireOurs([EVENTS, PAGE]);
      for (const table of tables) await this.claim(table);
    });
  }

  /** Fails if a table would replace, or be read together with, a file that is not ours. */
  claim(
    table: string,
    { format = this.#format, partitionBy = [], columns = [], overwrites }: TableClaim = {},
  ): Promise<void> {
    const file = `${table}.${EXTENSIONS[format]}`;
    return this.#guarded(async () => {
      if (file === EVENTS)
        throw new JobError('OutputFailed', `A table in JSON cannot be named ${table}: ${EVENTS} is the run's log.`);
      if (this.#claimed.has(file)) return;
      const found = await this.#firstState();
      if (overwrites) this.#files.overwritten.push(table);
      else {
        requireSameLayout(found.tableFiles, table, { format, partitionBy });
        requireSameTypes(found, table, columns);
      }
      if (partitionBy.length === 0) this.#guard.refuseWriting([file]);
      await this.#requireOurs([file, ...(await filesInTable(this.#staging, table))]);
      this.#claimed.add(file);
    });
  }

  /** Whether earlier runs left partitions of it that this one keeps. */
  async keepsPartitionsOf(table: string): Promise<boolean> {
    const { tableFiles } = await this.#firstState();
    return !this.#files.overwritten.includes(table) && partitionFilesOf(table, tableFiles).length > 0;
  }

  stage(kernel: Kernel, table: ResultTable, signal: AbortSignal, form: TableForm = {}): Promise<void> {
    const { format = this.#format, stem = totalOf(table.blocks, 'rows') > ROWS_PER_FILE ? 'part' : undefined } = form;
    const { escapeFormulas = true } = this.#options.launch.spec.output ?? {};
    const schema = { format, escapeFormulas, columns: table.columns, partitionBy: [] };
    return this.#guarded(async () => {
      await this.claim(table.name, { format });
      for (const [index, part] of partsOf(table).entries()) {
        const name = `${table.name}${stem ? `/${stem}-${String(index).padStart(5, '0')}` : ''}.${EXTENSIONS[format]}`;
        const rows = forFile(sortedSql(part), table.columns, schema);
        const path = await stagedPath(this.#staging, name);
        await kernel.query(sql`COPY (${rows}) TO ${literal(path)} (${FILE_OPTIONS[format]})`, signal);
        this.adopt([await this.#staging.hold(name, path)], schema);
      }
    });
  }

  /** The earlier files whose names begin so stay among the results. */
  keep(prefix: string): void {
    this.#keptPrefixes.push(prefix);
  }

  /** They are published with the rest. */
  adopt(files: readonly WrittenFile[], schema: TableSchema): void {
    for (const file of files) {
      this.#staging.adopt(file);
      this.#files.staged.push(file);
    }
    this.#files.schemas.push({ ...schema, files: Object.fromEntries(files.map(({ name, bytes }) => [name, bytes])) });
  }

  /** Takes the lease once all is staged, and checks again under it. With an `outcome`, a retry can publish from here on. */
  prepare(outcome?: Committed): Promise<void> {
    return this.#guarded(async () => {
      const lease = await this.#acquire();
      await this.#planChange();
      if (!outcome) return;
      await writeFile(await stagedPath(this.#staging, COMMIT), recordText(outcome, this.#files));
      this.#isRecorded = true;
      await lease.moveIn(COMMIT);
    });
  }

  /** Takes over what one of these attempts has published or recorded, if `counts` agrees, and else discards it. */
  inherit(attempts: readonly string[], counts: (outcome: Committed) => boolean): Promise<Committed | undefined> {
    const staging = this.#staging;
    const recorded = async () => recordOf(commitRecord, await staging.read(COMMIT), attempts);
    return this.#guarded(async () => {
      const published = recordOf(committed, await staging.read(RUN), attempts);
      if (published && counts(published)) {
        this.#inherited = 'published';
        return published;
      }
      if (!(await recorded())) return undefined;
      // Another run deletes the record when it publishes.
      const lease = await this.#acquire();
      const record = await recorded();
      if (record && counts(record)) {
        this.#inherited = 'staged';
        this.#isRecorded = true;
        this.#files = record;
        for (const file of record.staged) staging.adopt(file);
        return record;
      }
      if (record) await lease.delete(COMMIT);
      await this.#release();
      await pLimit(OPEN_FILES).map(record?.staged ?? [], (file) => staging.discard(file));
      return undefined;
    });
  }

  /** `confirm` may refuse, once no other run can come between it and the publishing. */
  publish(report: Report, confirm?: () => Promise<void>): Promise<void> {
    const { launch, eventLog } = this.#options;
    const staging = this.#staging;
    return this.#guarded(async () => {
      try {
        const lease = await this.#acquire();
        await confirm?.();
        if (this.#inherited !== 'published') {
          const plan = await this.#planChange();
          const isInherited = this.#inherited === 'staged';
          await replaceFiles(
            { ...plan, staging, lease, eventLog, job: ownerOf(launch), files: this.#files, isInherited },
            report,
          );
        } else if ((await staging.sizeOf(RUN)) === undefined) return; // What is left is of a later run that died.
        for (const name of [REPLACED, COMMIT, ...OF_FAILURE.toReversed()]) await lease.delete(name);
        this.#isRecorded = false;
      } finally {
        await this.#release();
        await staging.remove();
      }
    });
  }

  /** Leaves earlier results as they are, and another job's folder untouched. */
  async recordFailure(report: Report): Promise<void> {
    const { launch, eventLog } = this.#options;
    const staging = this.#staging;
    try {
      await this.#release();
      if (report.failure?.reason === 'Cancelled' || report.failure?.reason === 'Fenced') return;
      if (!belongsTo(await folderState(staging), launch)) return;
      await refuseTableFolder(staging.folder, new AbortController().signal);
      await stageRunFiles(staging, eventLog, report, `${FAILED}/`);
      const record = runText(report, { job: ownerOf(launch), files: [EVENTS, PAGE] });
      await writeFile(await stagedPath(staging, `${FAILED}/${RUN}`), record);
      for (const name of OF_FAILURE) await staging.moveIn(name);
    } finally {
      await staging.remove();
    }
  }

  get #format(): FileFormat {
    return formatOf(this.#options.launch.spec);
  }

  #firstState(): Promise<FolderState> {
    this.#found ??= folderState(this.#staging);
    return this.#found;
  }

  async #acquire(): Promise<Lease> {
    this.#lease ??= await Lease.acquire(this.#staging, this.#options.signal);
    return this.#lease;
  }

  /** A record that is left would make the next attempt look for staged files that are gone. */
  async #release(): Promise<void> {
    if (this.#isRecorded) await this.#lease?.delete(COMMIT).catch(() => undefined);
    await this.#lease?.release();
    this.#lease = undefined;
    this.#isRecorded = false;
  }

  async #planChange(): Promise<{ earlier: FolderState; change: Change }> {
    if (this.#plan) return this.#plan;
    const { launch, eventLog } = this.#options;
    const { folder } = this.#staging;
    const { run: first } = await this.#firstState();
    const earlier = await folderState(this.#staging);
    requireOwnership(earlier, launch, folder);
    const change = changeOf(earlier, this.#files, this.#keptPrefixes);
    const { runId, startTime = '' } = earlier.run ?? {};
    if (runId !== first?.runId && startTime > eventLog.report().startTime && change.gone.length > 0)
      throw new JobError(
        'Fenced',
        `A later run has published to ${shownPath(folder)} meanwhile, so this one stops. Run it again if you still want its results.`,
      );
    await this.#guard.refuseReplacing(change.gone);
    this.#guard.refuseWriting(this.#files.staged.map(({ name }) => name));
    this.#plan = { earlier, change };
    return this.#plan;
  }

  /** A run of the same job that publishes meanwhile has listed its files before they appear. */
  async #requireOurs(names: readonly string[]): Promise<void> {
    let listed = new Set((await this.#firstState()).listed);
    for (const name of names) {
      if (listed.has(name) || (await this.#staging.sizeOf(name)) === undefined) continue;
      listed = new Set((await folderState(this.#staging)).listed);
      if (!listed.has(name) && (await this.#staging.sizeOf(name)) !== undefined)
        throw notOurs(this.#staging.folder, name);
    }
  }

  #guarded<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => Promise.reject(outputError(this.#staging.folder, error)));
  }
}
