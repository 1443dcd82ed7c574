// Where a script comes from, what it reads, and what it writes.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { contentsOf, folderWith, writeFiles } from '../support/folder.ts';
import { manifestOf, quern, ROOT } from '../support/quern.ts';
import { outcomeIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const EXAMPLES = join(ROOT, 'jobs/scripts');
const OUTPUT = ['--set', 'output={path: out, format: json}'];
const ANSWER =
  "import { defineJob, range } from 'quern'; import { answer } from './lib.ts'; export default defineJob({ run: () => ({ t: range(1).select({ answer }) }) });";
const LIB = "export const answer: string = '42';";
const configMap = {
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'code' },
  data: { 'main.ts': ANSWER, 'lib.ts': LIB },
};
const fromConfigMap = manifestOf({ script: { configMap: { name: 'code', key: 'main.ts' } }, executors: 0 });

it.for([
  ['inline', { 'lib.ts': LIB, 'job.yaml': manifestOf({ script: { inline: ANSWER }, executors: 0 }) }],
  ['a ConfigMap in its manifest', { 'job.yaml': `${JSON.stringify(configMap)}\n---\n${fromConfigMap}` }],
  ['the files of a ConfigMap', { ...configMap.data, 'job.yaml': fromConfigMap }],
  [
    'a file in UTF-16',
    { ...configMap.data, 'main.ts': Buffer.from(`\ufeff${ANSWER}`, 'utf16le'), 'job.yaml': fromConfigMap },
  ],
])('runs a script from %s', async ([, files]) => {
  const folder = folderWith(files);
  expect(outcomeIn(folder, await runIn(folder, OUTPUT)).tables).toEqual({ t: [{ answer: '42' }] });
});

it("counts the example's words as a plain loop does, on the Node that the machine has", async () => {
  const folder = folderWith();
  cpSync(join(EXAMPLES, 'word-count'), folder, { recursive: true });
  const { tables, report } = outcomeIn(
    folder,
    await runIn(folder, [...OUTPUT, '--set', 'executors=2'], { node: process.env.QUERN_HOST_NODE }),
  );
  const all = readFileSync(join(folder, 'text.txt'), 'utf8').toLowerCase().split(/\W+/).filter(Boolean);
  const words = all.filter((word) => !['a', 'and', 'the'].includes(word));
  const counts = Object.entries(Object.groupBy(words, (word) => word)).map(([word, own]) => [word, String(own.length)]);
  expect(Object.fromEntries(tables.counts.map(({ word, count }) => [word, count]))).toEqual(Object.fromEntries(counts));
  expect(report.accumulators).toEqual({ ignored: all.length - words.length });
  expect(readFileSync(join(folder, 'out/counts.jsonl'), 'utf8')).toMatch(/^\{"word":"stone","count":3\}/);
});

it('bundles the example with its package, which then runs where that is not installed', async () => {
  const folder = folderWith();
  for (const name of ['job.yaml', 'requests.csv']) cpSync(join(EXAMPLES, 'browsers', name), join(folder, name));
  expect(await quern(folder, ['bundle', join(EXAMPLES, 'browsers/job.ts'), '--out', 'all.js'])).toMatchObject({
    code: 0,
  });
  const { tables } = outcomeIn(folder, await runIn(folder, [...OUTPUT, '--set', 'script.path=all.js']));
  expect(tables.browsers).toContainEqual({
    browser: 'Chrome',
    device: 'desktop',
    requests: '4',
    visitors: '2',
    error_rate: '0',
  });
});

it("shows the script's own line for an error in a bundle with a CommonJS package", async () => {
  const script =
    "import fail from 'old';\nexport const f = () => fail();\nexport default defineJob({ run: () => range(1).foreachPartition(f) });";
  const old =
    "const { basename } = require('path');\nmodule.exports = () => { throw new Error(basename('/a/broken')); };";
  const folder = scriptFolder(script, { script: { path: 'job.bundle.js' } }, { 'node_modules/old/index.js': old });
  await quern(folder, ['bundle', 'job.ts']);
  expect((await runIn(folder)).stderr).toMatch(
    /Error: broken\n.*node_modules\/old\/index\.js:2:.*\n\s+at f \(job\.ts:2:/,
  );
});

it('has types that take the examples and refuse a wrong row', () => {
  const wrong = "import { range } from 'quern';\nrange(1).map(() => ({ n: 'one' }), { n: 'bigint' });";
  const options = {
    strict: true,
    noEmit: true,
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    skipLibCheck: true,
  };
  const folder = folderWith({
    'wrong.ts': wrong,
    'tsconfig.json': JSON.stringify({ compilerOptions: options }),
    'package.json': '{"type":"module"}',
  });
  cpSync(EXAMPLES, join(folder, 'examples'), { recursive: true });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/quern'));
  for (const name of ['@types', 'bowser'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), { cwd: folder, encoding: 'utf8' });
  expect(stdout.match(/^\S+(?=: error)/gm)).toEqual([expect.stringMatching(/^wrong\.ts\(2,/)]);
});

it('checks parameters against the schema, and refuses one that it lacks', async () => {
  const folder = scriptFolder('export default defineJob({ params: z.object({ least: z.int() }), run() {} });', {
    params: { leest: 1 },
  });
  expect(await quern(folder, ['validate', 'job.yaml'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Did you mean "least"'),
  });
});

const DAYS = Object.fromEntries(
  [1, 2, 3].map((day) => [`in/dt=2026-03-0${day}/a.csv`, `id,price\n${day},1.5\n${day}0,2\n`]),
);
const byDay = (filter) =>
  `export default defineJob({ run: ({ input }) => ({ t: input('sales').select('id', 'dt')${filter} }) });`;

it("reads only the partitions that a script's filter wants, which tuning.strict demands", async () => {
  const spec = { inputs: { sales: { path: 'in' } }, runTime: '2026-03-04', tuning: { strict: true } };
  const { tables, report } = await runScript(byDay(".filter('dt = current_date - 1 AND id > 3')"), spec, DAYS);
  expect(tables.t).toEqual([{ id: '30', dt: '2026-03-03' }]);
  expect(report.metrics.inputRows).toBe(2);
  const { stderr } = await runIn(scriptFolder(byDay(".filter('id > 3')"), spec, DAYS));
  expect(stderr).toContain('refuses a scan of every partition of the input "sales". Filter it by dt');
});

const WRITER = `export default defineJob({ async run({ params }) {
  const rows = range(params.rows).select('id', { kind: "['a/b', '=1+1', NULL][id % 3 + 1]", text: "'=SUM(1)'", big: 'id::HUGEINT + 9007199254740993' });
  await Promise.all([rows.write('parted', { partitionBy: ['kind'], format: 'parquet', mode: 'overwrite' }), rows.filter('id < 0').write('none')]);
  rows.repartition(2).write('plain', { format: 'csv' });
  if (params.fails) throw new Error('after the writes');
} });`;

it('writes tables from the executors, replaces them whole, and leaves them alone when it fails', {
  tags: 'slow',
}, async () => {
  const folder = scriptFolder(WRITER, { executors: 2, params: { rows: 60_000 } });
  const { report } = outcomeIn(folder, await runIn(folder));
  expect(report.tables).toEqual({ parted: { rows: 60_000 }, none: { rows: 0 }, plain: { rows: 60_000 } });
  const kinds = `SELECT kind, count(*) AS n, min(big)::VARCHAR AS big FROM '${folder}/out/parted/*/*.parquet' GROUP BY kind ORDER BY big`;
  expect(await plainDuckDb(kinds)).toEqual(
    ['a/b', '=1+1', null].map((kind, index) => ({ kind, n: '20000', big: `900719925474099${3 + index}` })),
  );
  expect(readFileSync(join(folder, 'out/plain/part-00001.csv'), 'utf8')).toContain(",'=SUM(1),");

  const results = () => Object.entries(contentsOf(join(folder, 'out'))).filter(([name]) => !name.startsWith('_failed'));
  const before = results();
  expect((await runIn(folder, ['--set', 'params={rows: 1, fails: true}'])).code).toBe(1);
  expect(results()).toEqual(before);

  outcomeIn(folder, await runIn(folder, ['--set', 'params.rows=1', '--set', 'executors=0']));
  expect(readdirSync(join(folder, 'out/parted'))).toEqual(['kind=a%2Fb']);
  writeFiles(folder, { 'out/parted/mine.parquet': 'mine' });
  expect((await runIn(folder, ['--set', 'executors=0'])).stderr).toContain(
    'mine.parquet is not from a run of this job',
  );
});

it('explains a script up to where it collects, and writes nothing', async () => {
  const folder = scriptFolder(
    "export default defineJob({ async run() { await range(9).sort('id').write('t'); await range(9).count(); } });",
  );
  const { stdout } = await quern(folder, ['explain', 'job.yaml']);
  expect(stdout).toMatch(/write table t[\s\S]*collect rows[\s\S]*The script collects rows here/);
  expect(readdirSync(folder).sort()).toEqual(['job.ts', 'job.yaml']);
});
