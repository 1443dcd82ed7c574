// Gathers the rows that one batch sets aside: those that the readers found malformed, and those that the job names.

import { JobError } from '../../../common/errors.ts';
import { totalOf } from '../../../common/numbers.ts';
import type { Split } from '../../catalog/split.ts';
import type { TableSource } from '../../catalog/table-source.ts';
import type { BroadcastStore } from '../../cluster/broadcast-store.ts';
import type { Query } from '../../cluster/query.ts';
import { MALFORMED_COLUMNS, SOURCE } from '../../formats/provenance.ts';
import { type Column, id, list, literal, namesOf, type Sql, sql } from '../../kernel/sql.ts';
import { Dataset } from '../../sdk/dataset/dataset.ts';
import type { SetAsideKind } from '../../sdk/job/stream-definition.ts';
import type { Actions } from '../../session/actions.ts';
import type { Session } from '../../session/session.ts';
import { readBlocksSql } from '../../shuffle/serializer.ts';
import type { BatchPlan } from '../log-entries.ts';

/** No input of a manifest can have these names. */
const TRACED = 'the input, with its sources';
const MALFORMED = "the input's malformed rows";

interface SetAsidePart {
  readonly kind: SetAsideKind;
  /** In the driver's own DuckDB, with the columns of malformed rows. */
  readonly rows: Sql;
  readonly count: number;
}

const allSplits = (source: TableSource): readonly Split[] => source.splits(namesOf(source.columns));

function viewOf(source: TableSource, splits: readonly Split[], columns: readonly Column[]): TableSource {
  const view: TableSource = { ...source, columns, splits: () => splits, withFilters: async () => view };
  return view;
}

export class SetAsideCollector {
  readonly #broadcasts: BroadcastStore;
  readonly #query: Query;
  readonly #input: string;
  readonly #source: TableSource | undefined;
  readonly #parts: SetAsidePart[] = [];
  readonly #named: SetAsidePart[] = [];
  /** The splits that have malformed rows, once those are known. */
  readonly #malformed: Split[] = [];

  /** With no `source`, the job's mock data is the input. */
  constructor({ pool }: Session, query: Query, input: string, source: TableSource | undefined) {
    this.#broadcasts = pool.broadcasts;
    this.#query = query;
    this.#input = input;
    this.#source = source;
  }

  /** Other views of the same splits, which executors serve from what they have decoded. */
  get sources(): [string, TableSource][] {
    const source = this.#source;
    if (!source) return [];
    const traced = allSplits(source).map((split) => ({ ...split, view: 'traced' as const }));
    return [
      [TRACED, viewOf(source, traced, [...source.columns, SOURCE])],
      [MALFORMED, viewOf(source, this.#malformed, MALFORMED_COLUMNS)],
    ];
  }

  /** The input's rows with their source. */
  traced(mock: () => Dataset): Dataset {
    return this.#source
      ? new Dataset({ kind: 'scan', input: TRACED })
      : mock().withColumns({ [SOURCE.name]: literal(this.#input) });
  }

  /** Of the rows that the job has named. */
  count(kind: SetAsideKind): number {
    return totalOf(
      this.#named.filter((part) => part.kind === kind),
      'count',
    );
  }

  async add(actions: Actions, kind: SetAsideKind, cause: string, rows: Dataset): Promise<number> {
    if (rows?.plan === undefined) throw new JobError('ScriptFailed', "setAside's function must return a dataset.");
    const { columns } = await actions.resolve(rows.plan);
    const values = columns
      .filter(({ name }) => name !== SOURCE.name)
      .map(({ name }) => sql`${literal(name)}, ${id(name)}`);
    if (values.length === columns.length)
      throw new JobError(
        'ScriptFailed',
        `The rows that setAside's function returns must keep the column ${SOURCE.name}.`,
      );
    const kept = await this.#download(
      actions,
      rows.select({ source: id(SOURCE.name), row: sql`json_object(${list(values)})::VARCHAR` }),
    );
    const part = {
      kind,
      count: kept.count,
      rows: sql`SELECT source, NULL::VARCHAR AS place, ${cause} AS cause, "row" FROM (${kept.rows})`,
    };
    this.#parts.push(part);
    this.#named.push(part);
    return kept.count;
  }

  async addMalformed(actions: Actions, splits: ReadonlySet<string>): Promise<void> {
    for (const read of this.#source ? allSplits(this.#source) : [])
      if (splits.has(read.key)) this.#malformed.push({ ...read, view: 'malformed' });
    this.#parts.push({
      kind: 'skipped',
      ...(await this.#download(actions, new Dataset({ kind: 'scan', input: MALFORMED }))),
    });
  }

  /** Of each source, how many rows the job has named as bad, and one of its causes. */
  async namedAsBad(): Promise<{ source: string; count: number; cause: string }[]> {
    const parts = this.#named.filter(({ kind, count }) => kind === 'skipped' && count > 0).map(({ rows }) => rows);
    if (parts.length === 0) return [];
    const { kernel, signal } = this.#query;
    const query = sql`SELECT source, count(*) AS count, min(cause) AS cause FROM (${list(parts, ' UNION ALL ')}) GROUP BY source`;
    return (await kernel.query(query, signal)).map(({ source, count, cause }) => ({
      source: String(source),
      count: Number(count),
      cause: String(cause),
    }));
  }

  /** As they are kept. Nothing, if there are none. */
  rowsOf({ batch, clock }: BatchPlan): Sql | undefined {
    const parts = this.#parts
      .filter(({ count }) => count > 0)
      .map(
        ({ kind, rows }) =>
          sql`SELECT ${batch}::BIGINT AS batch, ${clock}::TIMESTAMPTZ AS "time", ${kind}::VARCHAR AS kind, * FROM (${rows})`,
      );
    return parts.length > 0 ? list(parts, ' UNION ALL ') : undefined;
  }

  #download(actions: Actions, { plan }: Dataset): Promise<Omit<SetAsidePart, 'kind'>> {
    return actions.act(plan, async (planner, root) => {
      const { stage, rows: count } = await planner.store(root, { purpose: 'set rows aside' });
      // The stage's own files go when the action ends.
      const paths = (await this.#query.pin(stage)).map((id) => this.#broadcasts.find(id) as string);
      return { rows: readBlocksSql(paths, root.columns, this.#query.settings.serializer), count };
    });
  }
}
