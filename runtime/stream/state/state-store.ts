// One state, as a log-structured merge tree: immutable runs of Parquet, hash-partitioned by key, of which the newest
// that has a key counts. It plans the stages that read, write, compact and repartition them.

import { totalOf, upTo } from '../../../common/numbers.ts';
import { type Column, id, list, namesOf, noRows, type Sql, sql } from '../../kernel/sql.ts';
import type { Exchanges } from '../../physical/exchanges.ts';
import { ANY, type Fragment, newRelation, SINGLE } from '../../physical/fragment.ts';
import { sqlOperator } from '../../physical/operators.ts';
import { type ShuffleResult, withNullPartitions } from '../../physical/stage-result.ts';
import type { StageInput } from '../../protocol/stage.ts';
import { readBlocksSql, SAVED_SERIALIZER } from '../../shuffle/serializer.ts';
import { mergeFrom, partitionsFor } from './compaction.ts';
import type { StateFiles } from './state-files.ts';
import { latest, liveRows, newest, RANK, ranked, rowColumns, runColumns } from './state-sql.ts';
import type { StateRun, StoredState } from './stored-state.ts';

const BYTES_PER_VALUE = 8;

/** What a partition's task makes of its part of each run, and of a shuffle. */
type PartitionQuery = (runs: Sql[], shuffled: Sql) => Sql;

export interface RunInputs {
  readonly runs: readonly StateRun[];
  /** Of the runs' files. By default those that every run has. */
  readonly columns?: readonly Column[];
  /** With this, only the partitions that it has rows for get a task. */
  readonly shuffled?: ShuffleResult;
}

function addRead(reads: Record<string, StageInput>, read: StageInput): Sql {
  const name = newRelation();
  reads[name] = read;
  return sql`FROM ${id(name)}`;
}

function branchOf(reads: Record<string, StageInput>, query: () => Sql): Fragment['branches'][number] {
  return { root: sqlOperator([], query), calls: [], tasks: [reads] };
}

export class StateStore {
  readonly name: string;
  stored: StoredState;
  /** The rows that this batch has closed and the keys that it has removed, in their order. */
  evicted: StateRun[] = [];
  readonly #files: StateFiles;
  /** Whether this process's hash partitioned its keys. Another release's may differ. */
  #hasOwnHash: boolean;

  constructor(name: string, stored: StoredState, files: StateFiles) {
    this.name = name;
    this.stored = stored;
    this.#files = files;
    this.#hasOwnHash = stored.partitions === 1 || stored.runs.length === 0;
  }

  beginBatch(): void {
    this.stored = { ...this.stored, changes: [], edits: [] };
    this.evicted = [];
  }

  /** A task for each partition that has anything to read. */
  tasks(
    { runs, columns = runColumns(this.stored), shuffled }: RunInputs,
    work: PartitionQuery,
  ): { rows: Fragment; partitions: number[] } {
    const isIn = (partition: number): boolean =>
      shuffled
        ? withNullPartitions(shuffled, [partition]).some((half) => shuffled.partitions.has(half))
        : runs.some(({ files }) => files.some((file) => file.partition === partition));
    const partitions = upTo(shuffled?.count ?? this.stored.partitions).filter(isIn);
    const branches = (partitions.length > 0 ? partitions : [0]).map((partition) => {
      const reads: Record<string, StageInput> = {};
      const own = runs.flatMap(({ files }) => files.filter((file) => file.partition === partition));
      const parts = own.map((file) =>
        addRead(reads, this.#files.readOf(file, columns, `state ${this.name}/${partition}`)),
      );
      const selections = shuffled
        ? [{ stage: shuffled.stage, partitions: withNullPartitions(shuffled, [partition]) }]
        : [];
      const fresh = shuffled
        ? addRead(reads, { kind: 'shuffle', selections, columns: shuffled.columns, role: 'share' })
        : noRows([]);
      if (parts.length === 0 && !shuffled) parts.push(addRead(reads, { kind: 'query', sql: noRows(columns) }));
      return branchOf(reads, () => work(parts, fresh));
    });
    return { rows: this.#fragment(branches, runs, columns), partitions };
  }

  /** Its rows now, with `__gone` as a last column. */
  current(): Fragment {
    return this.tasks(this.stored, (runs) => liveRows(newest(runs, this.stored))).rows;
  }

  async write(
    exchanges: Exchanges,
    reading: RunInputs,
    work: PartitionQuery,
    made: { columns?: readonly Column[]; purpose: string },
  ): Promise<StateRun> {
    const { rows, partitions } = this.tasks(reading, work);
    if (partitions.length === 0) return { rows: 0, files: [] };
    const { columns = runColumns(this.stored), purpose } = made;
    return this.#files.write({ exchanges, rows, partitions, columns, purpose: `${purpose} ${this.name}` });
  }

  /** One task makes a run of whole runs, however their keys were partitioned. */
  gather(
    exchanges: Exchanges,
    sources: readonly { run: StateRun; columns: readonly Column[] }[],
    work: (runs: Sql[]) => Sql,
    { columns, purpose }: { columns: readonly Column[]; purpose: string },
  ): Promise<StateRun> {
    const reads: Record<string, StageInput> = {};
    const parts = sources.map(({ run, columns: own }) => {
      const files = run.files.map((file) => addRead(reads, this.#files.readOf(file, own, `state ${this.name}/0`)));
      return list(files, ' UNION ALL ');
    });
    const runs = sources.map(({ run }) => run);
    const rows = this.#fragment([branchOf(reads, () => work(parts))], runs, columns);
    return this.#files.write({ exchanges, rows, partitions: [0], columns, purpose: `${purpose} ${this.name}` });
  }

  /** A run in the driver's own DuckDB. */
  async local(run: StateRun, columns: readonly Column[] = runColumns(this.stored)): Promise<Sql> {
    return readBlocksSql(await this.paths(run), columns, SAVED_SERIALIZER);
  }

  paths({ files }: StateRun): Promise<string[]> {
    return Promise.all(files.map((file) => this.#files.pathOf(file)));
  }

  replaceRuns(from: number, run: StateRun): void {
    this.stored = { ...this.stored, runs: [...this.stored.runs.slice(0, from), ...(run.rows > 0 ? [run] : [])] };
  }

  /** Before a batch. After a restart, that is what lets the number of partitions change. */
  async repartition(exchanges: Exchanges): Promise<void> {
    const { runs, partitions, key } = this.stored;
    const wanted = partitionsFor(totalOf(runs, 'rows'), exchanges.settings);
    if (this.#hasOwnHash && wanted <= partitions) return;
    if (runs.length > 0) {
      const request = {
        columns: [...runColumns(this.stored), RANK],
        purpose: `spread the state ${this.name} over ${wanted} partitions`,
      };
      const all = this.tasks({ runs }, (parts) => ranked(parts, this.stored)).rows;
      const shuffled = await exchanges.shuffle(all, namesOf(key), request, wanted);
      const merge: PartitionQuery = (_, rows) => liveRows(latest(rows, this.stored));
      this.replaceRuns(0, await this.write(exchanges, { runs: [], shuffled }, merge, { purpose: 'store the state' }));
    }
    this.stored = { ...this.stored, partitions: wanted };
    this.#hasOwnHash = true;
  }

  /** After a batch. A deleted key can be forgotten once no older run is left. */
  async compact(exchanges: Exchanges): Promise<void> {
    const { runs } = this.stored;
    const from = mergeFrom(runs);
    if (from === undefined) return;
    const merge: PartitionQuery = (parts) =>
      from === 0 ? liveRows(newest(parts, this.stored)) : newest(parts, this.stored);
    const merged = await this.write(exchanges, { runs: runs.slice(from) }, merge, {
      purpose: 'merge runs of the state',
    });
    this.replaceRuns(from, merged);
  }

  get columns(): Column[] {
    return rowColumns(this.stored);
  }

  #fragment(branches: Fragment['branches'], runs: readonly StateRun[], columns: readonly Column[]): Fragment {
    const rows = totalOf(runs, 'rows');
    const statistics = { rows, bytes: rows * columns.length * BYTES_PER_VALUE };
    const distribution = branches.length === 1 ? SINGLE : ANY;
    return { branches, distribution, statistics, isCostly: false, steps: [`read state ${this.name}`] };
  }
}
