// `npm run bench:planning [-- COMMAND]`: the time from the start of `quern run` to its first stage, for all queries of TPC-H
// and of TPC-DS in one job. COMMAND is the `bin.cjs` of another build, which then takes turns with this one.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BIN, ROOT } from '../setup/commands.mjs';
import { median } from './measure.ts';
import { cpuOf } from './processes.ts';
import { FOLDER, TWO_EXECUTORS } from './workloads.ts';

const ROUNDS = 5;
const POLL_MS = 20;
const SCALE = '1';

async function manifestOf(suite: string): Promise<string> {
  const data = execFileSync(join(ROOT, 'hack/services/fetch-tpc.sh'), [suite, SCALE], { encoding: 'utf8' }).trim();
  const files = (await readdir(data)).filter((name) => name.endsWith('.parquet'));
  const inputs = Object.fromEntries(files.map((name) => [basename(name, '.parquet'), { path: join(data, name) }]));
  const sql: Record<string, string> = {};
  for (const name of await readdir(join(data, 'queries'))) {
    // One query has the alias AT, which has since become a keyword.
    sql[basename(name, '.sql')] = (await readFile(join(data, 'queries', name), 'utf8')).replace(/\bAT,/, '"at",');
  }
  const spec = { sql, inputs, ...TWO_EXECUTORS, output: { path: join(FOLDER, 'out', suite) } };
  const path = join(FOLDER, `${suite}.yaml`);
  await mkdir(FOLDER, { recursive: true });
  await writeFile(
    path,
    JSON.stringify({ apiVersion: 'quern.dev/v1alpha1', kind: 'AnalysisJob', metadata: { name: suite }, spec }),
  );
  return path;
}

/** The run is cancelled once its event log shows a stage. */
async function untilFirstStage(command: string, manifest: string): Promise<{ seconds: number; cpuSeconds: number }> {
  const events = `${manifest}.events`;
  await rm(events, { force: true });
  const start = performance.now();
  const child = spawn(process.execPath, [command, 'run', manifest, '--events', events], { stdio: 'ignore' });
  const exited = once(child, 'exit');
  while (!(await readFile(events, 'utf8').catch(() => '')).includes('"kind":"stageStarted"')) {
    if (child.exitCode !== null)
      throw new Error(`quern run ${manifest} ended with ${child.exitCode} before its first stage`);
    await sleep(POLL_MS);
  }
  const cost = { seconds: (performance.now() - start) / 1000, cpuSeconds: cpuOf(child.pid) };
  child.kill('SIGINT');
  await exited;
  return cost;
}

const commands = [BIN, ...process.argv.slice(2)];
for (const suite of ['tpch', 'tpcds']) {
  const manifest = await manifestOf(suite);
  const costs = [];
  for (let round = 0; round < ROUNDS; round++)
    for (const command of commands) costs.push({ command, ...(await untilFirstStage(command, manifest)) });
  for (const command of commands) {
    const own = costs.filter((cost) => cost.command === command);
    const seconds = median(own.map((cost) => cost.seconds)).toFixed(1);
    const cpuSeconds = median(own.map((cost) => cost.cpuSeconds)).toFixed(1);
    console.log(`${suite}: the first stage after ${seconds} s, and ${cpuSeconds} s of the driver's CPU (${command})`);
  }
}
