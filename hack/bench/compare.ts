// `npm run bench`: Quern beside Spark and one plain DuckDB, in turn, on the same data and cores. It fails if their answers differ.
import { createReadStream, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { MiB } from '../../common/memory.ts';
import { EVENTS } from '../../runtime/formats/results/run-record.ts';
import { eventsIn } from '../../runtime/observe/replay.ts';
import { die, ROOT } from '../setup/commands.mjs';
import { freePort } from '../simulation/ports.ts';
import { answersIn } from './answers.ts';
import { flags } from './flags.ts';
import { type Cost, measure, medianCost } from './measure.ts';
import { cpuOf } from './processes.ts';
import { FOLDER, PEERS, quernRun, shopOf, TWO_EXECUTORS, WORKLOADS, type Workload } from './workloads.ts';

/** Spark's default of 200 partitions is far too many for two cores. The rest are the usual advice for a batch job. */
const SPARK = [
  ...['--driver-memory', '4g', '--driver-java-options', '-XX:+UseParallelGC'],
  ...['sql.shuffle.partitions=8', 'sql.autoBroadcastJoinThreshold=64m', 'log.level=WARN'].flatMap((setting) => [
    '--conf',
    `spark.${setting}`,
  ]),
];
const service = (name: string): string => join(ROOT, 'hack/services', name);

interface Run {
  readonly engine: string;
  readonly cost: Cost;
  /** The folder of its tables. */
  readonly out: string;
}
type Engine = (workload: Workload, shop: string, out: string) => Promise<Run[]>;

/** Quern's driver is Spark's client here. Its own start, and its work after Spark's last answer, do not count against Spark. */
async function secondsOnSpark(out: string): Promise<number> {
  const times = new Map<string, string>();
  for await (const { kind, time } of eventsIn(createReadStream(join(out, EVENTS)), out)) times.set(kind, time);
  const last = (kind: string): number => Date.parse(times.get(kind) ?? '');
  return (last('sparkQuery') - last('jobBound')) / 1000;
}

/** The second run finds Java's code compiled, and none of the first one's rows. */
async function onSpark(workload: Workload, shop: string, folder: string): Promise<Run[]> {
  const home = join(FOLDER, 'spark');
  const port = await freePort();
  const connect = `sc://127.0.0.1:${port}`;
  const run = async (state: string, server: number): Promise<Run> => {
    const out = `${folder}-${state}`;
    const job = workload.spec.analysis
      ? await quernRun(workload, shop, out, { engine: 'spark', spark: { connect } })
      : [process.execPath, join(PEERS, 'spark.ts'), join(PEERS, `${workload.name}.spark.sql`), shop, out, connect];
    const cost = await measure(job, server);
    const seconds = workload.spec.analysis ? await secondsOnSpark(out) : cost.seconds;
    return { engine: `Spark, ${state}`, cost: { ...cost, seconds }, out };
  };
  try {
    const start = await measure([service('start-spark.sh'), home, String(port), ...SPARK]);
    const server = Number(readFileSync(join(home, 'pid'), 'utf8'));
    const startCpu = cpuOf(server);
    const { cost, ...cold } = await run('cold', server);
    const whole = { ...cost, seconds: start.seconds + cost.seconds, cpuSeconds: startCpu + cost.cpuSeconds };
    return [{ ...cold, cost: whole }, await run('warm', server)];
  } finally {
    await measure([service('stop.sh'), home]);
  }
}

async function onDuckDb({ name }: Workload, shop: string, out: string): Promise<Run[]> {
  const job = [process.execPath, join(PEERS, 'duckdb.mjs'), join(PEERS, `${name}.duckdb.sql`), shop, out];
  return [{ engine: 'DuckDB', cost: await measure(job), out }];
}

function onQuern(engine: string, executors: number): Engine {
  return async (workload, shop, out) => [
    { engine, cost: await measure(await quernRun(workload, shop, out, { ...TWO_EXECUTORS, executors })), out },
  ];
}

const PEER_ENGINES = new Map<string, Engine>([
  ['spark', onSpark],
  ['duckdb', onDuckDb],
  [
    'one',
    async (workload, ...places) =>
      workload.spec.analysis ? onQuern('Quern, one executor', 1)(workload, ...places) : [],
  ],
]);

function chosen<T>(flag: 'only' | 'engines', known: ReadonlyMap<string, T>): T[] {
  return flags[flag]
    .split(',')
    .filter(Boolean)
    .map((name) => known.get(name) ?? die(`--${flag} takes ${[...known.keys()]}, and not ${name}.`));
}

const workloads = chosen('only', new Map(WORKLOADS.map((workload) => [workload.name, workload])));
const engines = [onQuern('Quern', 2), ...chosen('engines', PEER_ENGINES)];

async function round(workload: Workload): Promise<Run[]> {
  const shop = await shopOf(flags.rows, workload.skew);
  const outputs = join(FOLDER, 'out');
  const runs: Run[] = [];
  await rm(outputs, { recursive: true, force: true });
  for (const [index, engine] of engines.entries())
    runs.push(...(await engine(workload, shop, join(outputs, String(index)))));
  let expected: string | undefined;
  for (const { engine, out } of runs) {
    const answers = await answersIn(out, workload.isOrdered);
    expected ??= answers;
    if (answers !== expected)
      throw new Error(`${workload.name}: ${engine} gave\n${answers}\nand Quern gave\n${expected}`);
  }
  console.error(
    `${workload.name}: ${runs.map(({ engine, cost }) => `${engine} ${cost.seconds.toFixed(1)} s`).join(', ')}`,
  );
  return runs;
}

// Every process that this one starts inherits the two cores.
if (availableParallelism() > 2)
  await measure(['taskset', '--all-tasks', '--pid', '--cpu-list', '0,1', String(process.pid)]);
if (flags.engines.includes('spark')) await measure([service('fetch-spark.sh')]);
console.log(`${flags.rows} actions, the median of ${flags.rounds} rounds, on two cores of ${cpus()[0]?.model}.\n`);
console.log(
  "| Work | Engine | Seconds | CPU seconds | Peak memory, MiB | Times Quern's time |\n| --- | --- | --- | --- | --- | --- |",
);
for (const workload of workloads) {
  const all: Run[] = [];
  for (let count = 0; count < flags.rounds; count++) all.push(...(await round(workload)));
  const of = (name: string): Cost => medianCost(all.filter(({ engine }) => engine === name).map(({ cost }) => cost));
  for (const engine of new Set(all.map((run) => run.engine))) {
    const { seconds, cpuSeconds, bytes } = of(engine);
    const figures = [
      seconds.toFixed(1),
      cpuSeconds.toFixed(1),
      Math.round(bytes / MiB),
      (seconds / of('Quern').seconds).toFixed(2),
    ];
    console.log(`| ${[workload.name, engine, ...figures].join(' | ')} |`);
  }
}
