// Plans a part of a query that needs all rows of its tables in one place.

import { counted } from '../../common/words.ts';
import { cast, id, list, noRows, raw, type Sql, sql } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import { followsSort, maxRows } from '../logical/properties.ts';
import { sumOf } from '../optimizer/statistics.ts';
import type { StageInput } from '../protocol/stage.ts';
import type { Exchanges } from './exchanges.ts';
import { type Branch, type Fragment, SINGLE, scanFragment } from './fragment.ts';
import { named } from './operator-sql.ts';
import { sqlOperator } from './operators.ts';
import type { PlanningContext } from './planning-context.ts';
import { readAll, statisticsOf } from './stage-result.ts';

/** One task is the right place for so few rows. */
const FEW_ROWS = 10_000;

/** Threads that each read a block would mix sorted rows up. DuckDB numbers rows in one thread, up to the step that takes them. */
const inOneThread = (rows: Sql): Sql => sql`FROM (${rows}) QUALIFY row_number() OVER () > 0`;

/** If lost rows were drawn again, those who read them later would disagree with those who have. So the driver keeps them. */
async function pinned(
  exchanges: Exchanges,
  fragment: Fragment,
  { columns, label }: LogicalOf<'singleTask'>,
): Promise<Fragment> {
  const stored = await exchanges.materialize(fragment, {
    columns,
    purpose: `keep the random rows of ${label} on the driver`,
  });
  const [value] = await exchanges.runner.pin(stored.stage);
  const { serializer } = exchanges.settings;
  const read: StageInput = value
    ? { kind: 'value', id: value, columns, serializer }
    : { kind: 'query', sql: noRows(columns) };
  return scanFragment([read], `take the rows of stage ${stored.stage} from the driver`, statisticsOf(stored), SINGLE);
}

export async function planSingleTask(planning: PlanningContext, node: LogicalOf<'singleTask'>): Promise<Fragment> {
  const { exchanges } = planning;
  const { children, names, label, cause } = node;
  const stored = await Promise.all(
    children.map(async (child, index) =>
      exchanges.materialize(await planning.fragment(child), {
        columns: child.columns,
        purpose: `gather ${names[index]?.startsWith('__') ? 'a subquery' : names[index]} for one task`,
      }),
    ),
  );
  if (children.some((child) => maxRows(child) > FEW_ROWS)) {
    const over = counted(children.length, 'table');
    exchanges.recordDecision(
      'oneTask',
      stored,
      `A part of ${label} runs as one task over ${over}, because of ${cause}.`,
    );
  }
  // A task must read something.
  const nothing = scanFragment([{ kind: 'query', sql: raw('SELECT 1') }], '', { rows: 1, bytes: 0 });
  const inputs = stored.length > 0 ? stored.map((one) => readAll(one)) : [nothing];
  const branches = inputs.map((input) => input.branches[0] as Branch);
  const places = node.columns.map((_, index) => id(`__${index}`));
  const values = node.columns.map(({ name, type }, index) => named(cast(id(`__${index}`), type), name));
  const rows = sql`SELECT ${list(values)} FROM (${node.sql}) AS __query(${list(places)})`;
  const root = sqlOperator(
    branches.map((branch) => branch.root),
    (...inputs) => {
      const tables = children.map((child, index) => {
        const input = inputs[index] as Sql;
        return sql`${id(names[index] as string)} AS NOT MATERIALIZED (${followsSort(child) ? inOneThread(input) : input})`;
      });
      return tables.length > 0 ? sql`WITH ${list(tables)} ${rows}` : rows;
    },
  );
  const reads = Object.assign({}, ...branches.map(({ tasks }) => tasks[0]));
  const fragment: Fragment = {
    branches: [{ root, calls: [], tasks: [reads] }],
    distribution: SINGLE,
    statistics: sumOf(inputs.map(({ statistics }) => statistics)),
    isCostly: true,
    steps: [...stored.map(({ stage }) => `read stage ${stage}`), `run a part of ${label} in one task`],
  };
  return node.isVolatile ? pinned(exchanges, fragment, node) : fragment;
}
