// The sink of `output.path`, on a disk or in S3. It is two-phase: files are staged, `prepare` takes the folder's lease and
// records them, and `commit` moves them in.

import { writeFile } from 'node:fs/promises';
import pLimit from 'p-limit';
import { isS3 } from '../../../../api/fields.ts';
import { formatOf } from '../../../../api/output-spec.ts';
import type { Report } from '../../../../api/report.ts';
import { JobError, outputFailed } from '../../../../common/errors.ts';
import { digest } from '../../../../common/names.ts';
import { type Committed, commitRecord, committed, recordOf, recordText } from '../../../catalog/commit-record.ts';
import {
  type DistributedWrite,
  type DriverTable,
  ROWS_PER_PART,
  type Segment,
  type SinkContext,
  type SinkJob,
  type SinkProvider,
  type TableShape,
  type TableSink,
  type TableWriteOptions,
} from '../../../catalog/table-sink.ts';
import { EXTENSIONS, FILE_OPTIONS, forFile } from '../../../formats/results/file-format.ts';
import { PART_WRITER, partsSpec, stagedParts } from '../../../formats/results/part-writer.ts';
import { EVENTS, FAILED, PAGE, REPLACED, RUN, runText } from '../../../formats/results/run-record.ts';
import type { TableSchema } from '../../../formats/results/table-schema.ts';
import { type Column, literal, namesOf, noRows, type Sql, sql } from '../../../kernel/sql.ts';
import { shownPath } from '../../../storage/file.ts';
import { DiskStaging } from '../../../storage/staging/disk-staging.ts';
import { Lease } from '../../../storage/staging/lease.ts';
import { outputError, type Staging, stagedPath, type WrittenFile } from '../../../storage/staging/staging.ts';
import { stagingAt } from '../../../storage/staging/staging-choice.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import { type FolderState, filesInTable, folderState, notOurs } from './folder-state.ts';
import { InputGuard } from './input-guard.ts';
import { belongsTo, ownerOf, refuseTableFolder, requireOwnership } from './ownership.ts';
import {
  changeOf,
  type FolderChange,
  replaceFiles,
  type StagedFiles,
  stagedFiles,
  stageRunFiles,
} from './publication.ts';
import { isInPartition, partitionFilesOf, requireSameLayout, requireSameTypes } from './replacement.ts';

const OF_FAILURE = [EVENTS, PAGE, RUN].map((name) => `${FAILED}/${name}`);
const COMMIT = '_commit.json';

const folderRecord = commitRecord.extend(stagedFiles.shape);

/** One transaction in the folder. */
interface FileTransaction {
  readonly guard: InputGuard;
  readonly keptPrefixes: string[];
  readonly claimed: Set<string>;
  files: StagedFiles;
  /** The folder as the transaction first found it. */
  found?: Promise<FolderState>;
  /** What it will change in the folder, which is known under the lease. */
  change?: FolderChange;
  /** How far an earlier attempt of this run came with the results that are now ours. */
  recovered?: 'staged' | 'published';
}

class FileSink implements TableSink {
  readonly title = 'output.path';
  readonly #context: SinkContext;
  /** `#open` sets these two, since the folder's path may depend on the job's parameters. */
  #staging!: Staging;
  #transaction!: FileTransaction;
  #lease: Lease | undefined;
  #isRecorded = false;

  constructor(context: SinkContext) {
    this.#context = context;
  }

  async recover(job: SinkJob, counts: (record: Committed) => boolean): Promise<Committed | undefined> {
    const { attempts = [] } = this.#context;
    const staging = await this.#open(job);
    const recorded = async () => recordOf(folderRecord, await staging.read(COMMIT), attempts);
    return this.#guarded(async () => {
      const published = recordOf(committed, await staging.read(RUN), attempts);
      if (published && counts(published)) {
        this.#transaction.recovered = 'published';
        return published;
      }
      if (!(await recorded())) return undefined;
      // Another run deletes the record when it publishes.
      const lease = await this.#acquire();
      const record = await recorded();
      if (record && counts(record)) {
        this.#transaction.recovered = 'staged';
        this.#transaction.files = record;
        this.#isRecorded = true;
        for (const file of record.staged) staging.adopt(file);
        return record;
      }
      if (record) await lease.delete(COMMIT);
      await this.#release();
      await pLimit(OPEN_FILES).map(record?.staged ?? [], (file) => staging.discard(file));
      return undefined;
    });
  }

  async begin(job: SinkJob, tables: readonly string[]): Promise<void> {
    // Only a recovered transaction, which another sink lacks, can have the lease here.
    if (this.#lease) await this.#release().then(() => this.#staging.remove());
    const staging = await this.#open(job);
    await this.#removeLeftovers();
    await this.#guarded(async () => {
      await refuseTableFolder(staging.folder, this.#context.signal);
      await staging.create();
      const found = await this.#firstState();
      requireOwnership(found, this.#context.launch, staging.folder);
      await this.#transaction.guard.refuseReplacing(found.listed.filter((name) => !isInPartition(name)));
      await this.#requireOurs([EVENTS, PAGE]);
      for (const table of tables) await this.#claim(table);
    });
  }

  async checkTables(tables: readonly TableShape[]): Promise<void> {
    for (const { name } of tables) await this.#claim(name);
  }

  distributionOf(): 'any' {
    return 'any';
  }

  async planWrite({ name, columns }: TableShape, options: TableWriteOptions): Promise<DistributedWrite> {
    const { runId } = this.#context.launch;
    const schema = this.#schemaOf(columns, options);
    await this.#claim(name, schema, options.mode);
    // New files in a partition never take the names of the old, which are whole until all new ones are in place.
    const prefix = schema.partitionBy.length > 0 ? `part-${digest(runId)}` : 'part';
    const spec = partsSpec({ folder: this.#staging.folder, runId, table: name, prefix, ...schema });
    const commit = async (messages: readonly unknown[]): Promise<void> => {
      const files = stagedParts(messages);
      this.#adopt(files, schema);
      const { tableFiles } = await this.#firstState();
      const keepsPartitions = options.mode !== 'overwrite' && partitionFilesOf(name, tableFiles).length > 0;
      // An empty table still has a file, to show its columns.
      if (files.length === 0 && !keepsPartitions)
        await this.#stage(name, noRows(columns), { ...schema, partitionBy: [] });
    };
    return { spec: { ...spec, connector: 'files' }, commit };
  }

  /** Only a large table, or one in segments, is a folder. */
  async write({ name, columns, rowCount, parts }: DriverTable, segment: Segment = {}): Promise<void> {
    const stem = segment.name ?? (rowCount > ROWS_PER_PART ? 'part' : undefined);
    if (segment.keeps) this.#transaction.keptPrefixes.push(`${name}/${segment.keeps}`);
    await this.#claim(name);
    for (const [index, rows] of parts.entries()) {
      const file = stem ? `${name}/${stem}-${String(index).padStart(5, '0')}` : name;
      await this.#stage(file, rows, this.#schemaOf(columns));
    }
  }

  /** Checks the folder again under its lease. */
  prepare(record: Committed | undefined): Promise<void> {
    return this.#guarded(async () => {
      const lease = await this.#acquire();
      await this.#planChange();
      if (!record) return;
      await writeFile(await stagedPath(this.#staging, COMMIT), recordText(record, this.#transaction.files));
      this.#isRecorded = true;
      await lease.moveIn(COMMIT);
    });
  }

  async commit(report: Report): Promise<void> {
    try {
      await this.#guarded(() => this.#publish(report));
    } finally {
      await this.#release();
      await this.#staging.remove();
    }
    await this.#removeLeftovers();
  }

  /** Records the failure beside the earlier results, and leaves another job's folder untouched. */
  async abort(report: Report): Promise<void> {
    const { launch, eventLog } = this.#context;
    // A job that could not be bound has a folder only if its path needs no date.
    if (!this.#staging && launch.spec.output?.path?.includes('{{')) return;
    const staging = await this.#open({ spec: launch.spec, inputs: {} });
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

  /** Starts a transaction. The first call settles the folder. */
  async #open({ spec, inputs }: Pick<SinkJob, 'spec' | 'inputs'>): Promise<Staging> {
    const { launch, kernel, signal, onStaging } = this.#context;
    if (!this.#staging) {
      const options = { runId: launch.runId, scratch: kernel.scratch, signal };
      this.#staging = await stagingAt(spec.output?.path ?? '', options);
      onStaging?.(this.#staging.root);
    }
    const files = { staged: [], schemas: [], overwritten: [] };
    const guard = new InputGuard(this.#staging.folder, inputs);
    this.#transaction = { guard, keptPrefixes: [], claimed: new Set(), files };
    return this.#staging;
  }

  #schemaOf(columns: readonly Column[], { format, partitionBy = [] }: Partial<TableWriteOptions> = {}): TableSchema {
    const { spec } = this.#context.launch;
    return {
      format: format ?? formatOf(spec),
      escapeFormulas: spec.output?.escapeFormulas ?? true,
      columns,
      partitionBy,
    };
  }

  /** Fails if a table would replace, or be read together with, a file that is not ours. */
  #claim(table: string, schema = this.#schemaOf([]), mode?: TableWriteOptions['mode']): Promise<void> {
    const { guard, claimed, files } = this.#transaction;
    const file = `${table}.${EXTENSIONS[schema.format]}`;
    return this.#guarded(async () => {
      if (file === EVENTS) outputFailed(`A table in JSON cannot be named ${table}: ${EVENTS} is the run's log.`);
      if (claimed.has(file)) return;
      const found = await this.#firstState();
      if (mode === 'overwrite') files.overwritten.push(table);
      else {
        requireSameLayout(found, table, schema);
        requireSameTypes(found, table, schema);
      }
      if (schema.partitionBy.length === 0) guard.refuseWriting([file]);
      await this.#requireOurs([file, ...(await filesInTable(this.#staging, table))]);
      claimed.add(file);
    });
  }

  /** Writes one file on the driver. `stem` is its name below the folder, without the extension. */
  #stage(stem: string, rows: Sql, schema: TableSchema): Promise<void> {
    const { kernel, signal } = this.#context;
    const { columns, format } = schema;
    const name = `${stem}.${EXTENSIONS[format]}`;
    return this.#guarded(async () => {
      const path = await stagedPath(this.#staging, name);
      await kernel.query(
        sql`COPY (${forFile(rows, columns, schema)}) TO ${literal(path)} (${FILE_OPTIONS[format]})`,
        signal,
      );
      this.#adopt([await this.#staging.hold(name, path)], schema);
    });
  }

  #adopt(files: readonly WrittenFile[], schema: TableSchema): void {
    const { staged, schemas } = this.#transaction.files;
    for (const file of files) {
      this.#staging.adopt(file);
      staged.push(file);
    }
    schemas.push({ ...schema, files: Object.fromEntries(files.map(({ name, bytes }) => [name, bytes])) });
  }

  async #publish(report: Report): Promise<void> {
    const { launch, eventLog } = this.#context;
    const { files, recovered } = this.#transaction;
    const staging = this.#staging;
    const lease = await this.#acquire();
    if (recovered !== 'published') {
      const change = await this.#planChange();
      const isRecovered = recovered === 'staged';
      await replaceFiles({ change, staging, lease, eventLog, job: ownerOf(launch), files, isRecovered }, report);
    } else if ((await staging.sizeOf(RUN)) === undefined) return; // What is left is of a later run that died.
    for (const name of [REPLACED, COMMIT, ...OF_FAILURE.toReversed()]) await lease.delete(name);
    this.#isRecorded = false;
  }

  /** Of attempts that were killed. In S3 these are uploads, which only the bucket's lifecycle rule can find. */
  async #removeLeftovers(): Promise<void> {
    const { folder } = this.#staging;
    if (!isS3(folder))
      for (const attempt of this.#context.attempts ?? []) await new DiskStaging(folder, attempt).remove();
  }

  #firstState(): Promise<FolderState> {
    this.#transaction.found ??= folderState(this.#staging);
    return this.#transaction.found;
  }

  async #acquire(): Promise<Lease> {
    this.#lease ??= await Lease.acquire(this.#staging, this.#context.signal);
    return this.#lease;
  }

  /** A record that is left would make the next attempt look for staged files that are gone. */
  async #release(): Promise<void> {
    if (this.#isRecorded) await this.#lease?.delete(COMMIT).catch(() => undefined);
    await this.#lease?.release();
    this.#lease = undefined;
    this.#isRecorded = false;
  }

  async #planChange(): Promise<FolderChange> {
    const transaction = this.#transaction;
    if (transaction.change) return transaction.change;
    const { launch, eventLog } = this.#context;
    const { folder } = this.#staging;
    const { run: first } = await this.#firstState();
    const earlier = await folderState(this.#staging);
    requireOwnership(earlier, launch, folder);
    const change = changeOf(earlier, transaction.files, transaction.keptPrefixes);
    const { runId, startTime = '' } = earlier.run ?? {};
    if (runId !== first?.runId && startTime > eventLog.report().startTime && change.gone.length > 0)
      throw new JobError(
        'Fenced',
        `A later run has published to ${shownPath(folder)} meanwhile, so this one stops. Run it again if you still want its results.`,
      );
    await transaction.guard.refuseReplacing(change.gone);
    transaction.guard.refuseWriting(namesOf(transaction.files.staged));
    transaction.change = change;
    return change;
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

export const FILE_SINK: SinkProvider = { open: (context) => new FileSink(context), writer: PART_WRITER };
