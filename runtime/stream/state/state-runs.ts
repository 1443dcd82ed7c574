// One state as its runs, and the stages that read, merge and spread them.

import { totalOf, upTo } from '../../../common/numbers.ts';
import type { Statistics } from '../../catalog/statistics.ts';
import { type Column, id, list, namesOf, noRows, type Sql, sql } from '../../kernel/sql.ts';
import type { Exchanges } from '../../physical/exchanges.ts';
import { ANY, type Fragment, newRelation, SINGLE } from '../../physical/fragment.ts';
import { sqlOperator } from '../../physical/operators.ts';
import { bothHalves, type ShuffleResult } from '../../physical/stage-result.ts';
import type { StageInput } from '../../protocol/stage.ts';
import { readBlocksSql, SAVED_SERIALIZER } from '../../shuffle/serializer.ts';
import { mergeFrom, partitionsFor } from './compaction.ts';
import type { StateFiles } from './state-files.ts';
import { latest, living, newest, RANK, ranked, rowColumns, runColumns } from './state-sql.ts';
import type { Run, StoredState } from './stored-state.ts';

const BYTES_PER_VALUE = 8;

/** What a partition's task makes of its part of each run, and of a shuffle. */
type Work = (runs: Sql[], shuffled: Sql) => Sql;

export interface Reading {
  readonly runs: readonly Run[];
  /** Of the runs' files. By default those that every run has. */
  readonly columns?: readonly Column[];
  /** With this, only the partitions that it has rows for get a task. */
  readonly shuffled?: ShuffleResult;
}

function statisticsOfRuns(runs: readonly Run[], columns: readonly Column[]): Statistics {
  const rows = totalOf(runs, 'rows');
  return { rows, bytes: rows * columns.length * BYTES_PER_VALUE };
}

export class StateRuns {
  readonly name: string;
  stored: StoredState;
  /** The rows that this batch has closed and the keys that it has removed, in their order. */
  departed: Run[] = [];
  readonly #files: StateFiles;
  /** Whether this process's hash dealt its keys. Another release's may differ. */
  #isOurs: boolean;

  constructor(name: string, stored: StoredState, files: StateFiles) {
    this.name = name;
    this.stored = stored;
    this.#files = files;
    this.#isOurs = stored.partitions === 1 || stored.runs.length === 0;
  }

  beginBatch(): void {
    this.stored = { ...this.stored, changes: [], edits: [] };
    this.departed = [];
  }

  /** A task for each partition that has anything to read. */
  tasks(
    { runs, columns = runColumns(this.stored), shuffled }: Reading,
    work: Work,
  ): { rows: Fragment; partitions: number[] } {
    const isIn = (partition: number): boolean =>
      shuffled
        ? bothHalves(shuffled, [partition]).some((half) => shuffled.partitions.has(half))
        : runs.some(({ files }) => files.some((file) => file.partition === partition));
    const partitions = upTo(shuffled?.count ?? this.stored.partitions).filter(isIn);
    const branches = (partitions.length > 0 ? partitions : [0]).map((partition) => {
      const reads: Record<string, StageInput> = {};
      const relation = (read: StageInput): Sql => {
        const name = newRelation();
        reads[name] = read;
        return sql`FROM ${id(name)}`;
      };
      const own = runs.flatMap(({ files }) => files.filter((file) => file.partition === partition));
      const parts = own.map((file) => relation(this.#files.readOf(file, columns, `state ${this.name}/${partition}`)));
      const selections = shuffled ? [{ stage: shuffled.stage, partitions: bothHalves(shuffled, [partition]) }] : [];
      const fresh = shuffled
        ? relation({ kind: 'shuffle', selections, columns: shuffled.columns, role: 'share' })
        : noRows([]);
      if (parts.length === 0 && !shuffled) parts.push(relation({ kind: 'query', sql: noRows(columns) }));
      return { root: sqlOperator([], () => work(parts, fresh)), calls: [], tasks: [reads] };
    });
    const statistics = statisticsOfRuns(runs, columns);
    const distribution = branches.length === 1 ? SINGLE : ANY;
    return {
      rows: { branches, distribution, statistics, isCostly: false, steps: [`read state ${this.name}`] },
      partitions,
    };
  }

  /** Its rows now, with `__gone` as a last column. */
  current(): Fragment {
    return this.tasks(this.stored, (runs) => living(newest(runs, this.stored))).rows;
  }

  async write(
    exchanges: Exchanges,
    reading: Reading,
    work: Work,
    made: { columns?: readonly Column[]; purpose: string },
  ): Promise<Run> {
    const { rows, partitions } = this.tasks(reading, work);
    if (partitions.length === 0) return { rows: 0, files: [] };
    const { columns = runColumns(this.stored), purpose } = made;
    return this.#files.write({ exchanges, rows, partitions, columns, purpose: `${purpose} ${this.name}` });
  }

  /** One task makes a run of whole runs, however their keys were dealt. */
  gather(
    exchanges: Exchanges,
    sources: readonly { run: Run; columns: readonly Column[] }[],
    work: (runs: Sql[]) => Sql,
    { columns, purpose }: { columns: readonly Column[]; purpose: string },
  ): Promise<Run> {
    const reads: Record<string, StageInput> = {};
    const parts = sources.map((source) => {
      const files = source.run.files.map((file) => {
        const name = newRelation();
        reads[name] = this.#files.readOf(file, source.columns, `state ${this.name}/0`);
        return sql`FROM ${id(name)}`;
      });
      return list(files, ' UNION ALL ');
    });
    const rows: Fragment = {
      branches: [{ root: sqlOperator([], () => work(parts)), calls: [], tasks: [reads] }],
      distribution: SINGLE,
      statistics: statisticsOfRuns(
        sources.map(({ run }) => run),
        columns,
      ),
      isCostly: false,
      steps: [`read state ${this.name}`],
    };
    return this.#files.write({ exchanges, rows, partitions: [0], columns, purpose: `${purpose} ${this.name}` });
  }

  /** A run in the driver's own DuckDB. */
  async local({ files }: Run, columns: readonly Column[] = runColumns(this.stored)): Promise<Sql> {
    return readBlocksSql(await this.paths({ files }), columns, SAVED_SERIALIZER);
  }

  paths({ files }: Pick<Run, 'files'>): Promise<string[]> {
    return Promise.all(files.map((file) => this.#files.pathOf(file)));
  }

  replaceRuns(from: number, run: Run): void {
    this.stored = { ...this.stored, runs: [...this.stored.runs.slice(0, from), ...(run.rows > 0 ? [run] : [])] };
  }

  /** Before a batch. After a restart, that is what lets the number of partitions change. */
  async spread(exchanges: Exchanges): Promise<void> {
    const { runs, partitions, key } = this.stored;
    const wanted = partitionsFor(totalOf(runs, 'rows'), exchanges.settings);
    if (this.#isOurs && wanted <= partitions) return;
    if (runs.length > 0) {
      const request = {
        columns: [...runColumns(this.stored), RANK],
        purpose: `spread the state ${this.name} over ${wanted} partitions`,
      };
      const all = this.tasks({ runs }, (parts) => ranked(parts, this.stored)).rows;
      const shuffled = await exchanges.shuffle(all, namesOf(key), request, wanted);
      const merge: Work = (_, rows) => living(latest(rows, this.stored));
      this.replaceRuns(0, await this.write(exchanges, { runs: [], shuffled }, merge, { purpose: 'store the state' }));
    }
    this.stored = { ...this.stored, partitions: wanted };
    this.#isOurs = true;
  }

  /** After a batch. A deleted key can be forgotten once no older run is left. */
  async compact(exchanges: Exchanges): Promise<void> {
    const { runs } = this.stored;
    const from = mergeFrom(runs);
    if (from === undefined) return;
    const merge: Work = (parts) => (from === 0 ? living(newest(parts, this.stored)) : newest(parts, this.stored));
    this.replaceRuns(
      from,
      await this.write(exchanges, { runs: runs.slice(from) }, merge, { purpose: 'merge runs of the state' }),
    );
  }

  get columns(): Column[] {
    return rowColumns(this.stored);
  }
}
