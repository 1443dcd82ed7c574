// A partial shuffle: it clusters rows by moving only the keys that several tasks have. In a log, most sessions lie in one split.

import { MiB } from '../../common/memory.ts';
import { upTo } from '../../common/numbers.ts';
import { counted } from '../../common/words.ts';
import { id, list, type Sql, selectColumns, sql } from '../kernel/sql.ts';
import { MOST_PARTITIONS } from './coalescing.ts';
import { anyNullSql, by, type ExchangeRequest, type Exchanges } from './exchanges.ts';
import { ANY, type Branch, type Fragment, fuse } from './fragment.ts';
import { sampleHotKeys } from './hot-keys.ts';
import { sqlOperator } from './operators.ts';
import {
  memoryBytes,
  partitionSizes,
  readAll,
  readByRanges,
  readerOf,
  type StageResult,
  withNullPartitions,
} from './stage-result.ts';

/** Of the usual split. Below this, the stages that find those keys cost more than a shuffle. */
const LEAST_SHARE = 0.25;
const LEAST_BYTES = 32 * MiB;
/** So that listing a task's keys costs a small part of what shuffling its rows would. */
const FEWEST_ROWS_PER_KEY = 3;
const MOST_SPLIT_KEYS = 0.1;

const onlyBranch = ({ branches }: Fragment): Branch => branches[0] as Branch;

/** Its rows are read three times, so that must be cheap, and each task becomes a partition. A `parallelism` that is set asks for a shuffle. */
function mayStay({ settings }: Exchanges, { branches, isCostly, statistics: { bytes } }: Fragment): boolean {
  const [{ tasks = [] } = {}, ...others] = branches;
  const isScan =
    !isCostly &&
    others.length === 0 &&
    tasks.every((reads) => Object.values(reads).every(({ kind }) => kind === 'split'));
  const isLarge = tasks.length > 1 && bytes >= Math.min(LEAST_BYTES, LEAST_SHARE * settings.maxSplitBytes);
  return isScan && isLarge && tasks.length <= MOST_PARTITIONS && settings.parallelism === undefined;
}

async function keysRepeat(exchanges: Exchanges, input: Fragment, keys: readonly string[]): Promise<boolean> {
  const first = { ...input, branches: [{ ...onlyBranch(input), tasks: onlyBranch(input).tasks.slice(0, 1) }] };
  const ratio = sql`count(*) / approx_count_distinct(hash(${list(keys.map(id))}))`;
  const measured = await exchanges.materialize(
    fuse(first, 'count keys', (rows) => sql`SELECT ${ratio} AS ratio FROM (${rows})`),
    { columns: [{ name: 'ratio', type: 'DOUBLE' }], purpose: `see how far one task's rows repeat ${by(keys)}` },
  );
  return Number((await exchanges.runner.rowsOf(measured))[0]?.ratio) >= FEWEST_ROWS_PER_KEY;
}

/** Nothing, if they are too many. */
async function splitKeys(
  exchanges: Exchanges,
  input: Fragment,
  keys: readonly string[],
  { columns: all }: ExchangeRequest,
): Promise<StageResult | undefined> {
  const names = list(keys.map(id));
  const columns = all.filter(({ name }) => keys.includes(name));
  const listed = await exchanges.shuffle(
    fuse(input, 'list keys', (rows) => sql`SELECT DISTINCT ${names} FROM (${rows})`),
    keys,
    { columns, purpose: `list each task's keys ${by(keys)}` },
  );
  const split = await exchanges.materialize(
    fuse(
      readByRanges(listed, exchanges.layout(partitionSizes(listed), [listed])),
      'count keys',
      (rows) => sql`SELECT ${names} FROM (${rows}) GROUP BY ALL HAVING count(*) > 1`,
    ),
    { columns, purpose: 'find the keys that several tasks have' },
  );
  const fits = memoryBytes(split, split) <= exchanges.settings.broadcastBytes;
  return fits && split.rows <= MOST_SPLIT_KEYS * listed.rows ? split : undefined;
}

/** Each task of `input` reads the like-numbered task of `other` too, or its only one. */
function beside(input: Fragment, other: Fragment, step: string, combine: (own: Sql, others: Sql) => Sql): Fragment {
  const own = onlyBranch(input);
  const { root, tasks } = onlyBranch(other);
  const both = own.tasks.map((reads, task) => ({ ...reads, ...(tasks[task] ?? tasks[0]) }));
  return {
    ...input,
    branches: [{ ...own, root: sqlOperator([own.root, root], combine), tasks: both }],
    steps: [...input.steps, step],
  };
}

/** Nothing, if a plain shuffle is the better way. */
export async function partialShuffle(
  exchanges: Exchanges,
  given: Fragment,
  keys: readonly string[],
  request: ExchangeRequest,
): Promise<Fragment | undefined> {
  if (keys.length === 0 || !mayStay(exchanges, given) || !(await keysRepeat(exchanges, given, keys))) return undefined;
  const split = await splitKeys(exchanges, given, keys, request);
  if (!split) return undefined;
  const input = fuse(given, 'select', (rows) => selectColumns(rows, request.columns));
  const names = list(keys.map(id));
  const tasks = onlyBranch(input).tasks.length;
  // A NULL key matches nothing, so its rows always move. As a plain equality, the semi join is pushed into the scan.
  const isNull = anyNullSql(keys);
  const leaving = beside(
    input,
    readAll(split, 'broadcast'),
    'take the split keys',
    (rows, others) =>
      sql`FROM (${rows}) SEMI JOIN (${others}) USING (${names}) UNION ALL FROM (${rows}) WHERE ${isNull}`,
  );
  // DuckDB expects an anti join to drop most rows, and would then build the next join's hash table from these.
  const staying = beside(
    input,
    readAll(split, 'broadcast'),
    'leave the split keys',
    (rows, others) => sql`SELECT * EXCLUDE (__is_split)
      FROM (${rows}) LEFT JOIN (SELECT *, true AS __is_split FROM (${others})) USING (${names})
      WHERE __is_split IS NULL AND NOT (${isNull})`,
  );
  const moved = await exchanges.shuffle(leaving, keys, request, tasks);
  await sampleHotKeys(exchanges, moved);
  exchanges.recordDecision(
    'inPlace',
    [moved],
    `Moved only the rows of ${counted(split.rows, 'key')} ${by(keys)}: every other lies within one task.`,
  );
  const arriving = readerOf(
    moved,
    upTo(tasks).map((task) => [{ stage: moved.stage, partitions: withNullPartitions(moved, [task]) }]),
    ANY,
  );
  return {
    ...beside(staying, arriving, `read stage ${moved.stage}`, (rows, others) => sql`${rows} UNION ALL ${others}`),
    distribution: { kind: 'grouped', keys, stage: moved.stage },
  };
}
