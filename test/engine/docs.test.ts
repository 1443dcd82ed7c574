// The manual's walk-throughs and scripts, run as they stand there.
import { execFile, spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { allExamples, examplesIn } from '../support/docs.ts';
import { folderWith } from '../support/folder.ts';
import { BIN, ROOT, resultsOf } from '../support/quern.ts';
import { runScript } from '../support/script.ts';

const run = promisify(execFile);

it('gets a newcomer started', async () => {
  const folder = folderWith({ 'bin/quern': `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"` });
  chmodSync(join(folder, 'bin/quern'), 0o755);
  const env = {
    ...process.env,
    PATH: [join(folder, 'bin'), dirname(process.execPath), process.env.PATH].join(delimiter),
  };
  const commands = examplesIn('docs/getting-started.md', 'sh').join('');
  const { stdout } = await run('sh', ['-ec', commands], { cwd: folder, env });
  const linesOf = (path) =>
    readFileSync(join(folder, 'out', path), 'utf8')
      .trim()
      .split('\n').length;
  expect(['funnel/page_flow_hop.csv', 'searches/searches.csv'].map(linesOf)).toEqual([3, 4]);
  expect(existsSync(join(folder, 'out/funnel/report.html'))).toBe(true);
  expect(stdout).toMatch(/Stage 2\b.*\b[2-9] tasks/);
});

const specOf = (page) => parse(examplesIn(page, 'yaml')[0]).spec;

it("runs the README's manifest", async () => {
  const files = {
    'shop/actions/a.csv': 'user_id,session_id,action_time\n1,a,2026-03-01 10:00:00\n2,b,2026-03-01 10:00:00\n',
    'shop/users/u.csv': 'user_id,age\n1,30\n2,60\n',
  };
  expect((await resultsOf(specOf('README.md'), files)).tables.session_aggr_stat).toMatchObject([
    { session_count: '1' },
  ]);
});

it('runs the queries of the SQL page', async () => {
  const rows = Array.from({ length: 150 }, (_, user) => `2026-03-02,${user},${Number(user < 100)}\n`);
  const files = { 'shop/actions/a.csv': `date,user_id,click_category_id\n${rows.join('')}` };
  expect((await resultsOf(specOf('docs/sql.md'), files)).tables.busy).toEqual([{ category: '1', visitors: '100' }]);
});

it('runs the mapping of page paths', async () => {
  const rows = ['1,2026-03-01 10:00:00,/,web', '1,2026-03-01 10:01:00,/product,web', '2,2026-03-01 10:00:00,/,crawler'];
  const files = { 'events.csv': ['visitor,event_time,path,client', ...rows].join('\n') };
  const { tables } = await resultsOf(specOf('docs/mapping.md'), files);
  expect(tables.page_flow_hop).toContainEqual(expect.objectContaining({ step: '1', from_views: '1', hop_count: '1' }));
});

/** An example may leave out its imports, and the job around the line that follows "in run". */
function scriptOf(example) {
  if (example.includes("from 'quern'")) return example;
  const [top, line = 'visits;'] = example.split('// in run:\n');
  const job = `export default defineJob({ run({ input }) { const visits = input('visits'); return { result: ${line.trim().slice(0, -1)} }; } });`;
  return `import { accumulator, aggregator, broadcast, defineJob, desc, scalar } from 'quern';\n${top}${top.includes('defineJob') ? '' : job}`;
}

const SCRIPTS = allExamples('ts').map(([name, example]) => [name, scriptOf(example)]);
const ROW = 'Oslo,12,1,the mill,mill,mill,/,https://shop.example/a,Home\n';
const EVERY_COLUMN = `city,price,user_id,line,word,search_keyword,page,referrer,title\n${ROW.repeat(10)}`;

it.for(SCRIPTS)('runs the script %s', async ([, script]) => {
  const names = [...script.matchAll(/input\('(\w+)'\)/g)].map(([, name]) => name);
  const inputs = Object.fromEntries(names.map((name) => [name, { path: 'rows.csv' }]));
  const stream = script.includes('stream:') ? { until: 'drained' } : undefined;
  const { tables } = await runScript(script, { inputs, stream }, { 'rows.csv': EVERY_COLUMN });
  expect(Object.values(tables).map((rows) => rows.length > 0)).toEqual([true]);
});

it('has scripts whose types check', async () => {
  const paths = { quern: [join(ROOT, 'dist/runtime/index.d.ts')] };
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'preserve',
    target: 'es2023',
    paths,
  };
  const files = Object.fromEntries(SCRIPTS.map(([name, script]) => [`${name.replace(/\W+/g, '-')}.ts`, script]));
  const folder = folderWith({ ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  expect(spawnSync(join(ROOT, 'node_modules/.bin/tsc'), { cwd: folder, encoding: 'utf8' })).toMatchObject({
    status: 0,
    stdout: '',
  });
});
