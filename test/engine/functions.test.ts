// A script's own functions on real executors.
import { expect, it } from 'vitest';
import { comparable } from '../support/quern.ts';
import { runIn, runScript, scriptFolder } from '../support/script.ts';

const SPREAD = { executors: 2, cores: 2, parallelism: 3, tuning: { coalesce: false, maxSplitSize: '64Ki' } };
const ids = Array.from({ length: 3000 }, (_, id) => id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const groups = Object.entries(Object.groupBy(ids, (id) => id % 7));

it('runs each kind of function, and gives what plain JavaScript gives', async () => {
  const { tables, notes, report, stderr } = await runScript(
    `export const calls = accumulator();
    export const biggest = accumulator({ zero: () => new Set(), merge: (a, b) => new Set([...a, ...b].sort((x, y) => Number(y - x)).slice(0, 2)) });
    export const twice = scalar('bigint', (n) => (n === null ? null : 2n * n));
    export const named = scalar('varchar', async (n, names) => names.get(Number(n % 2n)));
    export const span = aggregator({ returns: 'bigint[]', zero: () => [], add: (seen, n) => [...seen, n].sort((a, b) => Number(a - b)).toSpliced(1, seen.length - 1),
      merge: (a, b) => [...a, ...b], finish: (seen) => seen.length ? [seen.reduce((a, b) => (a < b ? a : b)), seen.reduce((a, b) => (a > b ? a : b))] : [] });
    export function keyed({ id }) { calls.add(1); biggest.add(new Set([id])); return { id, k: Number(id % 7n) }; }
    export async function* repeated({ id, k }, most) { for (let n = 0; n < k % most; n++) yield { k, n: 1, id }; }
    export function sizes(rows, _, { partition }) { console.log('in partition', partition); return [{ n: [...rows].length }]; }
    export function* firstTwo({ k }, rows) { const [a, b] = rows; yield { k, text: a.id + '>' + b.id }; }
    export const plus = (a, b) => ({ n: a.n + b.n, id: a.id > b.id ? a.id : b.id });
    export async function save(rows) { for (const { id } of rows) note(id); }
    export default defineJob({ async run() {
      const rows = range(3000).map(keyed, { id: 'bigint', k: 'integer' });
      await rows.filter('id < 3').foreachPartition(save);
      const names = broadcast(new Map([[0, 'even'], [1, 'odd']]));
      return {
        scalars: rows.filter('twice(twice(id)) < 12').select('id', { name: sql\`named(id, \${names})\`, none: 'twice(NULL::BIGINT)' }),
        reduced: rows.flatMap(repeated, { k: 'integer', n: 'bigint', id: 'bigint' }, broadcast(3)).reduceByKey(['k'], plus),
        partitions: rows.repartition(4).mapPartitions(sizes, { n: 'integer' }).aggregate([], { calls: 'count(*)', rows: 'sum(n)' }),
        groups: rows.mapGroups({ per: ['k'], by: [desc('id')] }, firstTwo, { k: 'integer', text: 'varchar' }),
        aggregated: rows.withColumns({ k: 'nullif(k, 0)' }).aggregate(['k'], { width: 'span(id + 1)[2] - span(id + 1)[1]', mixed: 'twice(count(*)) + sum(twice(id))' }),
        empty: rows.filter('id < 0').aggregate([], { span: 'span(id)::VARCHAR' }),
      };
    } });`,
    SPREAD,
  );
  expect(tables).toEqual({
    scalars: comparable([0, 1, 2].map((id) => ({ id, name: id % 2 ? 'odd' : 'even', none: null }))),
    reduced: comparable(
      groups.filter(([k]) => k % 3).map(([k, own]) => ({ k, n: own.length * (k % 3), id: own.at(-1) })),
    ),
    partitions: [{ calls: '4', rows: '3000' }],
    groups: comparable(groups.map(([k, own]) => ({ k, text: `${own.at(-1)}>${own.at(-2)}` }))),
    aggregated: comparable(
      groups.map(([k, own]) => ({
        k: k === '0' ? null : k,
        width: own.at(-1) - own[0],
        mixed: 2 * own.length + 2 * sum(own),
      })),
    ),
    empty: [{ span: '[]' }],
  });
  expect(notes.sort()).toEqual(['0', '1', '2']);
  expect(report.accumulators).toEqual({ calls: 3000, biggest: [2999, 2998] });
  expect(stderr).toContain('in partition 3');
});

it('shows every type to a function as the docs say, and takes it back whole', async () => {
  const values = {
    boolean: 'true',
    integer: '-7',
    bigint: '9223372036854775807',
    hugeint: '-170141183460469231731687303715884105727',
    double: "'-inf'",
    'decimal(38,2)': '123456789012345678901234567890.10',
    date: "'2026-03-01'",
    blob: "'\\x00a\\xFF\\x5Cx41'",
    varchar: `'"中\\ 😀' || chr(10)`,
    timestamp: "'2026-03-01 10:00:00.123456'",
    'bigint[]': '[1, NULL]',
    'struct("a b" double, c date[])': "{'a b': 'nan', c: ['2026-03-01']}",
    'map(bigint, varchar)': "map {1: 'x'}",
  };
  const entries = Object.entries(values);
  const columns = Object.fromEntries(entries.map(([type, value], index) => [`c${index}'"; --`, `(${value})::${type}`]));
  const schema = Object.fromEntries(entries.map(([type], index) => [`c${index}'"; --`, type]));
  const { said, tables } = await runScript(`
    import { inspect } from 'node:util';
    export const same = (row) => row;
    export default defineJob({ async run() {
      const own = range(1).select(${JSON.stringify(columns)});
      const all = own.union(fromRows([Object.fromEntries(${JSON.stringify(Object.keys(schema))}.map((name) => [name, null]))], ${JSON.stringify(schema)}));
      const back = all.map(same, ${JSON.stringify(schema)});
      say(Object.values((await own.map(same, ${JSON.stringify(schema)}).collect())[0]).map((value) => inspect(value)));
      return { counts: back.intersect(all).aggregate([], { n: 'count(*)' }) };
    } });`);
  expect(said[0]).toEqual([
    ...['true', '-7', '9223372036854775807n', '-170141183460469231731687303715884105727n', '-Infinity'],
    ...["'123456789012345678901234567890.10'", "'2026-03-01'", '<Buffer 00 61 ff 5c 78 34 31>', `'"中\\\\ 😀\\n'`],
    ...["'2026-03-01 10:00:00.123456'", '[ 1n, null ]', "{ 'a b': NaN, c: [ '2026-03-01' ] }", "Map(1) { 1n => 'x' }"],
  ]);
  expect(tables.counts).toEqual([{ n: '2' }]);
});

it('combines before the shuffle, and takes -0 for 0 and NaN for NaN as keys (E10)', async () => {
  const { tables, eventsOf } = await runScript(
    `export const plus = (a, b) => ({ n: a.n + b.n });
    export default defineJob({ run: () => ({ counts: range(100000).select({ k: "['0', '-0.0', 'nan', '-nan', NULL][id % 5 + 1]::DOUBLE", g: '[1]', n: '1' })
      .reduceByKey(['k', 'g'], plus).select('n') }) });`,
    { cores: 2, tuning: { coalesce: false } },
  );
  expect(tables.counts).toEqual([{ n: '20000' }, { n: '40000' }, { n: '40000' }]);
  expect(eventsOf('stageFinished')[0].rows).toBe(6);
});

const job = (body, top = '') => `${top}\nexport default defineJob({ async run({ input }) {\n${body} } });`;
const mapping = (fn, type = 'bigint') =>
  job(`return { t: range(3).map(f, { id: '${type}' }) };`, `export const f = ${fn};`);

it.for([
  [
    'an error in a function',
    mapping('(row) => row.a.b'),
    1,
    /TypeError: Cannot read.*\n\s+at f \(job\.ts:1:\d+\)$/m,
    2,
  ],
  ['an error in run', job('JSON.parse("{");'), 1, /SyntaxError.*\n\s+at run \(job\.ts:3:6\)/],
  [
    'a wrong expression',
    job('const rows = range(1)\n.filter("idd > 1");\nreturn { rows };'),
    1,
    /"idd"[\s\S]*job\.ts:4:2/,
  ],
  ['a syntax error', job('return {;'), 2, /job\.ts:3:9: /],
  ['a missing package', job('', "import 'no-such-package';"), 2, /no-such-package.*quern bundle/],
  ['no default export', 'export const a = 1;', 2, /default export/],
  [
    'a function that is not exported',
    job("range(1).map((row) => row, { id: 'bigint' });"),
    1,
    /must be exported[\s\S]*job\.ts:3/,
  ],
  [
    'a value that does not fit',
    mapping('() => ({ id: 2 ** 53 })'),
    1,
    /f, for the column id, gave 9007199254740992, which does not fit BIGINT/,
  ],
  ['a missing column', mapping('() => ({ idd: 1 })'), 1, /f gave \{ idd: 1 \}, which is not a row with the column id/],
  ['a wrong type', mapping('(row) => row', 'numbr'), 1, /"numbr" is not a SQL type[\s\S]*job\.ts:3/],
  [
    'a promise that never settles',
    mapping('() => new Promise(() => {})'),
    1,
    /f ended its thread, or waits for a promise/,
  ],
  [
    'a function that keeps too much',
    mapping('() => { for (const all = []; ; ) all.push({ all }); }'),
    1,
    /f needs more than its .* MiB of JavaScript heap/,
  ],
  [
    'too many rows to collect',
    job('await range(2e6).collect();'),
    1,
    /collect would bring 2,000,000 rows.*raise memory[\s\S]*job\.ts:3/,
  ],
  [
    'too much text to collect',
    job("await range(100).select({ t: 'repeat(chr(97), 1000000)' }).collect();"),
    1,
    /collect would bring 100 rows/,
  ],
  ['a failed action that is caught', job("await range(1).select('x').collect().catch(() => 0);"), 1, /no column "x"/],
  ['an unknown input', job("input('text');"), 2, /"text", which spec.inputs lacks/],
  ['a dataset with no name', job('return range(1);'), 1, /run must return datasets by their names/],
  ['a checkpoint with no place', job("return { t: range(1).checkpoint('a') };"), 2, /needs spec.checkpoint/],
])('gives one clear message for %s', { tags: 'slow' }, async ([, script, code, message, executors = 0]) => {
  const ended = await runIn(scriptFolder(script, { executors }));
  expect(ended.stderr).toMatch(message);
  expect(ended.stderr).not.toMatch(/node:internal|\/dist\/|\.mjs/);
  expect(ended.code).toBe(code);
});
