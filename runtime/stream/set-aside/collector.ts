// Gathers the rows that one batch sets aside: those that the readers found malformed, and those that the job names.

import { scriptFailed } from '../../../common/errors.ts';
import { sum } from '../../../common/numbers.ts';
import type { SourceCount, Split } from '../../catalog/split.ts';
import type { TableSource } from '../../catalog/table-source.ts';
import { MALFORMED_COLUMNS, SOURCE } from '../../formats/provenance.ts';
import { type Column, id, list, literal, namesOf, type Sql, sql } from '../../kernel/sql.ts';
import { Dataset } from '../../sdk/dataset/dataset.ts';
import type { SetAsideKind } from '../../sdk/job/stream-definition.ts';
import type { Actions } from '../../session/actions.ts';
import { readBlocksSql } from '../../shuffle/serializer.ts';
import type { MicroBatch } from '../batch-context.ts';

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
  readonly #batch: MicroBatch;
  readonly #parts: SetAsidePart[] = [];
  readonly #named: SetAsidePart[] = [];
  /** The splits that have malformed rows, once those are known. */
  readonly #malformed: Split[] = [];

  constructor(batch: MicroBatch) {
    this.#batch = batch;
  }

  /** Other views of the same splits, which executors serve from what they have decoded. */
  get sources(): [string, TableSource][] {
    const { source } = this.#batch;
    if (!source) return [];
    const traced = allSplits(source).map((split) => ({ ...split, view: 'traced' as const }));
    return [
      [TRACED, viewOf(source, traced, [...source.columns, SOURCE])],
      [MALFORMED, viewOf(source, this.#malformed, MALFORMED_COLUMNS)],
    ];
  }

  /** The input's rows with their source. */
  traced(mock: () => Dataset): Dataset {
    const { source, input } = this.#batch;
    return source
      ? new Dataset({ kind: 'scan', input: TRACED })
      : mock().withColumns({ [SOURCE.name]: literal(input) });
  }

  /** Of the rows that the job has named. */
  count(kind: SetAsideKind): number {
    return sum(this.#named.filter((part) => part.kind === kind).map(({ count }) => count));
  }

  async add(actions: Actions, kind: SetAsideKind, cause: string, rows: Dataset): Promise<number> {
    if (rows?.plan === undefined) scriptFailed("setAside's function must return a dataset.");
    const { columns } = await actions.resolve(rows.plan);
    const values = columns
      .filter(({ name }) => name !== SOURCE.name)
      .map(({ name }) => sql`${literal(name)}, ${id(name)}`);
    if (values.length === columns.length)
      scriptFailed(`The rows that setAside's function returns must keep the column ${SOURCE.name}.`);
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
    const { source } = this.#batch;
    for (const split of source ? allSplits(source) : [])
      if (splits.has(split.key)) this.#malformed.push({ ...split, view: 'malformed' });
    const kept = await this.#download(actions, new Dataset({ kind: 'scan', input: MALFORMED }));
    this.#parts.push({ kind: 'skipped', ...kept });
  }

  /** Corrects each source's count by the rows that the job has named as bad, which its reader took for good. */
  async namedAsBad(): Promise<SourceCount[]> {
    const parts = this.#named.filter(({ kind, count }) => kind === 'skipped' && count > 0).map(({ rows }) => rows);
    if (parts.length === 0) return [];
    const { kernel, signal } = this.#batch.query;
    const query = sql`SELECT source, count(*) AS count, min(cause) AS cause FROM (${list(parts, ' UNION ALL ')}) GROUP BY source`;
    return (await kernel.query(query, signal)).map(({ source, count, cause }) => ({
      source: String(source),
      rows: -Number(count),
      skipped: Number(count),
      example: `a row that the job set aside, which ${cause}`,
    }));
  }

  /** As they are kept. Nothing, if there are none. */
  rows(): Sql | undefined {
    const { batch, clock } = this.#batch.plan;
    const parts = this.#parts
      .filter(({ count }) => count > 0)
      .map(
        ({ kind, rows }) =>
          sql`SELECT ${batch}::BIGINT AS batch, ${clock}::TIMESTAMPTZ AS "time", ${kind}::VARCHAR AS kind, * FROM (${rows})`,
      );
    return parts.length > 0 ? list(parts, ' UNION ALL ') : undefined;
  }

  #download(actions: Actions, { plan }: Dataset): Promise<Omit<SetAsidePart, 'kind'>> {
    const { session, query } = this.#batch;
    return actions.act(plan, async (planner, root) => {
      const { stage, rows: count } = await planner.store(root, { purpose: 'set rows aside' });
      // The stage's own files go when the action ends.
      const paths = (await query.pin(stage)).map((id) => session.pool.broadcasts.find(id) as string);
      return { rows: readBlocksSql(paths, root.columns, query.settings.serializer), count };
    });
  }
}
