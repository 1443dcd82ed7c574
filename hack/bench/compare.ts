// `npm run bench`: Quern beside Spark and one plain DuckDB, in turn, on the same data and cores. It fails if their answers differ.
import { readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { MiB } from '../../api/memory.ts';
import { ROOT } from '../setup/commands.mjs';
import { freePort } from '../simulation/ports.ts';
import { answersIn } from './answers.ts';
import { type Cost, cpuOf, measure, medianCost } from './measure.ts';
import { FOLDER, PEERS, quernRun, shopOf, TWO_EXECUTORS, WORKLOADS, type Workload } from './workloads.ts';

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '20000000' },
    rounds: { type: 'string', default: '3' },
    only: { type: 'string', default: WORKLOADS.map(({ name }) => name).join() },
    engines: { type: 'string', default: 'spark,duckdb,one' },
  },
});

/** Spark's default of 200 partitions is far too many for two cores. The rest are the usual advice for a batch job. */
const SPARK = [
  ...['--driver-memory', '4g', '--driver-java-options', '-XX:+UseParallelGC'],
  ...['sql.shuffle.partitions=8', 'sql.autoBroadcastJoinThreshold=64m', 'log.level=WARN'].flatMap((setting) => [
    '--conf',
    `spark.${setting}`,
  ]),
];
const service = (name: string): string => join(ROOT, 'hack/services', name);

type Costs = [engine: string, cost: Cost][];

/** The second run finds Java's code compiled, and none of the first one's rows. */
async function onSpark(workload: Workload, shop: string, out: string): Promise<Costs> {
  const [home, port] = [join(FOLDER, 'spark'), await freePort()];
  const connect = `sc://127.0.0.1:${port}`;
  const job = workload.spec.analysis
    ? await quernRun(workload, shop, out, { engine: 'spark', spark: { connect } })
    : [process.execPath, join(PEERS, 'spark.ts'), join(PEERS, `${workload.name}.spark.sql`), shop, out, connect];
  try {
    const start = await measure([service('start-spark.sh'), home, String(port), ...SPARK]);
    const server = Number(readFileSync(join(home, 'pid'), 'utf8'));
    const startCpu = cpuOf(server, 'own');
    const [first, second] = [await measure(job, server), await measure(job, server)];
    const cold = { ...first, seconds: start.seconds + first.seconds, cpuSeconds: startCpu + first.cpuSeconds };
    return [
      ['Spark, cold', cold],
      ['Spark, warm', second],
    ];
  } finally {
    await measure([service('stop.sh'), home]);
  }
}

const ENGINES: Readonly<Record<string, (workload: Workload, shop: string, out: string) => Promise<Costs>>> = {
  quern: async (workload, shop, out) => [['Quern', await measure(await quernRun(workload, shop, out, TWO_EXECUTORS))]],
  spark: onSpark,
  duckdb: async ({ name }, shop, out) => [
    [
      'DuckDB',
      await measure([process.execPath, join(PEERS, 'duckdb.mjs'), join(PEERS, `${name}.duckdb.sql`), shop, out]),
    ],
  ],
  one: async (workload, shop, out) =>
    workload.spec.analysis
      ? [
          [
            'Quern, one executor',
            await measure(await quernRun(workload, shop, out, { ...TWO_EXECUTORS, executors: 1 })),
          ],
        ]
      : [],
};

async function round(workload: Workload): Promise<Costs> {
  const [shop, outputs, costs] = [await shopOf(Number(flags.rows), workload.skew), join(FOLDER, 'out'), [] as Costs];
  await rm(outputs, { recursive: true, force: true });
  let expected: string | undefined;
  for (const engine of ['quern', ...flags.engines.split(',').filter(Boolean)]) {
    const own = await (ENGINES[engine] ?? (() => Promise.reject(new Error(`There is no engine ${engine}`))))(
      workload,
      shop,
      join(outputs, engine),
    );
    if (own.length === 0) continue;
    const answers = await answersIn(join(outputs, engine), join(outputs, 'quern'), workload.isOrdered);
    expected ??= answers;
    if (answers !== expected)
      throw new Error(`${workload.name}: ${engine} gave\n${answers}\nand Quern gave\n${expected}`);
    console.error(
      `${workload.name}: ${own.map(([name, { seconds }]) => `${name} ${seconds.toFixed(1)} s`).join(', ')}`,
    );
    costs.push(...own);
  }
  return costs;
}

if (flags.engines.includes('spark')) await measure([service('fetch-spark.sh')]);
console.log(
  `${flags.rows} actions, the median of ${flags.rounds} rounds, on ${cpus().length} cores of ${cpus()[0]?.model}.\n`,
);
console.log(
  "| Work | Engine | Seconds | CPU seconds | Peak memory, MiB | Times Quern's time |\n| --- | --- | --- | --- | --- | --- |",
);
for (const workload of WORKLOADS.filter(({ name }) => flags.only.split(',').includes(name))) {
  const all: Costs = [];
  for (let count = 0; count < Number(flags.rounds); count++) all.push(...(await round(workload)));
  const of = (engine: string): Cost => medianCost(all.flatMap(([name, cost]) => (name === engine ? [cost] : [])));
  for (const engine of new Set(all.map(([name]) => name))) {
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
