// The package as a stranger gets it: installed outside the checkout, from a tarball or from git.

import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { condaProgram } from '../../hack/setup/tools.mjs';
import { folderWith } from '../support/folder.ts';
import { ROOT } from '../support/quern.ts';

const NODES = { 20: condaProgram('node-20', 'nodejs=20', 'node'), 24: process.execPath };
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];

async function run(node, cwd, program, ...args) {
  const env = { ...process.env, PATH: [dirname(node), process.env.PATH].join(delimiter) };
  return (
    await promisify(execFile)(program, args, { cwd, env }).catch((error) =>
      Promise.reject(new Error(error.message + error.stdout)),
    )
  ).stdout;
}

async function tarball() {
  const folder = folderWith();
  // `prepare` would write dist/ anew while other tests run it.
  const source = sourceCopy(['dist']);
  await run(NODES[24], source, 'npm', 'pkg', 'delete', 'scripts.prepare');
  await run(NODES[24], source, 'npm', 'pack', `--pack-destination=${folder}`);
  return join(folder, readdirSync(folder)[0]);
}

function sourceCopy(kept = []) {
  const folder = folderWith();
  const left = ['.git', 'node_modules', 'build', 'out', 'dist'].filter((name) => !kept.includes(name));
  cpSync(ROOT, folder, { recursive: true, filter: (path) => !left.includes(relative(ROOT, path)) });
  return folder;
}

async function gitUrl() {
  const folder = sourceCopy();
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@localhost'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '--message=test']])
    await run(NODES[24], folder, 'git', ...args);
  return `git+file://${folder}`;
}

const TSCONFIG = { compilerOptions: { strict: true, noEmit: true, module: 'nodenext', target: 'es2023' } };
const WRONG = "import { range } from 'quern';\nrange(3).top(1, { by: 5 });";

it.for([
  ['a tarball', tarball, 24],
  ['git', gitUrl, 20],
])('installs from %s, runs jobs on Node 20 and 24, and types a script', async ([, source, installer]) => {
  const home = folderWith({
    'package.json': '{"type": "module"}',
    'tsconfig.json': JSON.stringify(TSCONFIG),
    'wrong.ts': WRONG,
  });
  await run(NODES[installer], home, 'npm', 'install', await source(), ...QUIET);
  cpSync(join(home, 'node_modules/quern/jobs/scripts/word-count'), home, { recursive: true });
  for (const [version, node] of Object.entries(NODES)) {
    expect(await run(node, home, 'node', '--version')).toMatch(`v${version}.`);
    await run(
      node,
      home,
      'node_modules/.bin/quern',
      'run',
      'job.yaml',
      `--set=output.path=on-${version}`,
      '--set=executors=1',
    );
    expect(
      JSON.parse(readFileSync(join(home, `on-${version}`, 'run.json'), 'utf8')).tables.counts.rows,
    ).toBeGreaterThan(5);
    expect(existsSync(join(home, `on-${version}`, 'report.html'))).toBe(true);
  }
  const example = 'node_modules/quern/jobs/area-top-products/mock.yaml';
  const printed = await run(NODES[20], home, 'node_modules/.bin/quern', 'run', example, '--set=executors=0');
  expect(printed).toContain('area_top3_product');
  const faults = await run(NODES[24], home, join(ROOT, 'node_modules/.bin/tsc')).catch((error) => error.message);
  expect(faults.match(/^\S+(?=\(\d+,\d+\): error)/gm)).toEqual(['wrong.ts']);
});
