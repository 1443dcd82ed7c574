// Work that is far larger than its memory finishes by spilling, and stays within that memory.
import { expect, it } from 'vitest';
import { bytesOf, MiB } from '../../common/memory.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { resultsOf } from '../support/quern.ts';
import { runScript, scriptNamed } from '../support/script.ts';
import { isTrial, showFigures } from '../support/trial.ts';

const [ROWS, MEMORY] = isTrial ? [20_000_000, '512Mi'] : [2_400_000, '384Mi'];
const SIZINGS = isTrial ? [{ parallelism: 2 }, {}] : [{ executors: 1, parallelism: 1 }];

function figuresOf({ metrics, startTime, completionTime }) {
  const seconds = Math.round((Date.parse(completionTime) - Date.parse(startTime)) / 1000);
  return {
    seconds,
    spillMiB: Math.round(metrics.spillBytes / MiB),
    peakMiB: Math.round(metrics.peakMemoryBytes / MiB),
  };
}

const cases = SIZINGS.flatMap((sizing) => ['sort', 'join', 'aggregate'].map((work) => [work, sizing]));

it.for(cases)('trial: finishes a large %s with %j', { tags: 'slow' }, async ([work, sizing]) => {
  const spec = {
    executors: 2,
    memory: MEMORY,
    params: { work, rows: ROWS },
    output: { format: work === 'sort' ? 'parquet' : 'json' },
    ...sizing,
  };
  const { report, tables, folder } = await runScript(scriptNamed('spill.ts'), spec);
  showFigures(`${work} ${JSON.stringify(sizing)}`, figuresOf(report));
  const inOrder = `SELECT count(*) AS rows, count(*) FILTER (k >= before) AS same
    FROM (SELECT k, lag(k, 1, 0) OVER () AS before FROM read_parquet('${folder}/out/sorted/*'))`;
  const rows = String(work === 'join' ? ROWS / 2 : ROWS);
  expect(work === 'sort' ? await plainDuckDb(inOrder) : tables.totals).toEqual([{ rows, same: rows }]);
  expect(report.metrics.peakMemoryBytes).toBeLessThan(bytesOf(MEMORY));
  // By default the partitions are small enough to need no spill.
  if (sizing.parallelism) expect(report.metrics.spillBytes).toBeGreaterThan(20 * ROWS);
});

it("holds a function's heap and DuckDB's work in one memory figure (E12)", { tags: 'slow' }, async () => {
  const script = `const kept = [];
    export function* hoard(rows) { while (kept.length < 40) kept.push(new Array(131072).fill(1.5)); yield* rows; }
    export const plus = (a, b) => ({ n: a.n + b.n });
    export default defineJob({ run() {
      const first = range(1).mapPartitions(hoard, { id: 'bigint' }).explode('range(1500)', 'a').explode('range(1000)', 'b');
      const wide = first.select({ k: "md5(a || '-' || b) || md5(b || '-' || a)", n: '1' }).reduceByKey(['k'], plus);
      return { totals: wide.aggregate([], { keys: 'count(*)', n: 'sum(n)' }) };
    } });`;
  const { tables, report } = await runScript(script, { executors: 1, memory: '512Mi', parallelism: 1 });
  expect(tables.totals).toEqual([{ keys: '1500000', n: '1500000' }]);
  expect(report.metrics.spillBytes).toBeGreaterThan(0);
  expect(report.metrics.peakMemoryBytes).toBeLessThan(512 * MiB);
  expect(report.metrics.gcSeconds).toBeGreaterThan(0);
});

const BOT_JOBS = [
  ['session', { sessionGap: '30m' }],
  ['session', {}],
  ['page-conversion', { targetPageFlow: [1, 2, 3] }],
  ['area-top-products', {}],
];

it.for(isTrial ? BOT_JOBS : BOT_JOBS.slice(0, 1))(
  "trial: runs %s with %j on a bot's one huge session",
  { tags: 'slow' },
  async ([analysis, params]) => {
    const { report } = await resultsOf({
      analysis,
      params,
      mockData: { rows: isTrial ? 6_000_000 : 300_000, skew: 0.85 },
      output: { format: 'parquet' },
    });
    showFigures(`bot ${analysis} ${JSON.stringify(params)}`, figuresOf(report));
    expect(report.metrics).toMatchObject({ executorsLost: 0, failedTasks: 0 });
    expect(report.metrics.peakMemoryBytes).toBeLessThan(1024 * MiB);
  },
);
