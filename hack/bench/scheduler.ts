// `npm run bench:scheduler`: a driver's own cost for a large shuffle. Its executors are simulated, and answer at once.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { settingsOf } from '../../api/settings.ts';
import { MiB } from '../../common/memory.ts';
import { upTo } from '../../common/numbers.ts';
import type { Query } from '../../runtime/cluster/query.ts';
import { step } from '../../runtime/cluster/scheduler/scheduler.ts';
import { type Command, initialState, type SchedulerEvent } from '../../runtime/cluster/scheduler/state.ts';
import { raw } from '../../runtime/kernel/sql.ts';
import { Exchanges } from '../../runtime/physical/exchanges.ts';
import { scanFragment } from '../../runtime/physical/fragment.ts';
import { partitionSizes, readByRanges } from '../../runtime/physical/stage-result.ts';
import { packWritten } from '../../runtime/protocol/block-lists.ts';
import { type Task, type TaskOutcome, taskOutcome } from '../../runtime/protocol/rpc.ts';
import { noTime } from '../../runtime/protocol/task-time.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import type { Session } from '../../runtime/session/session.ts';

const EXECUTORS = 1000;
const MAPS = 10_000;
const PARTITIONS = 2000;
const settings = settingsOf({ executors: EXECUTORS, parallelism: PARTITIONS, tuning: { coalesce: false } });

async function tell(what: string, work: () => unknown): Promise<void> {
  const start = performance.now();
  await work();
  const seconds = (performance.now() - start) / 1000;
  const memory = (process.resourceUsage().maxRSS * 1024) / MiB;
  console.log(
    `${what}: ${Math.round((MAPS + PARTITIONS) / seconds)} tasks a second, ${seconds.toFixed(1)} s in all, at most ${Math.round(memory)} MiB`,
  );
}

function scheduleAlone(): void {
  const state = initialState(settings);
  const running: Extract<Command, { kind: 'launch' }>[] = [];
  const send = (event: SchedulerEvent): void =>
    void running.push(...step(state, event, 0).filter((command) => command.kind === 'launch'));
  for (const executor of upTo(EXECUTORS)) send({ kind: 'heartbeat', executor: String(executor), slots: 1 });
  for (const [id, tasks] of [MAPS, PARTITIONS].entries())
    send({
      kind: 'stageSubmitted',
      stage: { id, query: 1, parents: upTo(id), tasks: upTo(tasks).map(() => ({})), output: 'shuffle' },
    });
  for (const { id } of running) send({ kind: 'taskSucceeded', id });
  if (running.length !== MAPS + PARTITIONS) throw new Error(`${running.length} tasks were launched`);
}

function answerText(partitions: number): string {
  return JSON.stringify({
    kind: 'done',
    inputs: [],
    additions: {},
    rows: 1000 * partitions,
    spillBytes: 0,
    seconds: 1,
    phases: noTime(),
    blocks: packWritten(upTo(partitions).map((partition) => ({ partition, rows: 1000, bytes: 50_000 }))),
    cacheReads: { memory: 0, disk: 0, remote: 0 },
    cache: { evicted: [] },
    usage: { gcSeconds: 0, peakMemoryBytes: 0 },
  });
}

/** With the planner, the event log, and the writing and checking of every message. Only the network is left out. */
async function drive({ pool, eventLog }: Session, query: Query): Promise<void> {
  const answers = [answerText(PARTITIONS), answerText(1)];
  const runTask = async (task: Task): Promise<TaskOutcome> => {
    JSON.stringify(task);
    await nextTurn();
    return taskOutcome.parse(JSON.parse(answers[task.id.stage - 1] as string));
  };
  const send = async () => ({ evicted: [] });
  for (const id of upTo(EXECUTORS))
    pool.heartbeat({ id: String(id), url: `http://executor-${id}:9090`, slots: 1, runTask, send });
  const exchanges = new Exchanges(settings, query, PARTITIONS);
  const request = { columns: [{ name: 'key', type: 'BIGINT' }], purpose: 'measure the driver' };
  const input = scanFragment(
    upTo(MAPS).map(() => ({ kind: 'query', sql: raw('SELECT 1 AS key') })),
    'simulate',
    { rows: 0, bytes: 0 },
  );
  const shuffled = await exchanges.shuffle(input, ['key'], request);
  await exchanges.materialize(readByRanges(shuffled, exchanges.layout(partitionSizes(shuffled), [shuffled])), request);
  const read = eventLog.summary.stages.current()[1]?.shuffleRows;
  if (read !== 1000 * MAPS * PARTITIONS) throw new Error(`The second stage was told to read ${read} rows`);
}

console.log(`${EXECUTORS} executors, and a shuffle of ${MAPS} tasks into ${PARTITIONS} partitions.`);
await tell('The scheduler', scheduleAlone);
const scratch = await mkdtemp(join(tmpdir(), 'quern-bench-'));
const driver = await startDriver({
  runId: 'bench',
  name: 'bench',
  token: 't',
  address: { host: '127.0.0.1', port: 0 },
  settings,
  scratch,
});
const { session } = driver;
try {
  await tell('The whole driver', () => session.withQuery({}, (query) => drive(session, query)));
} finally {
  await driver.close();
  await rm(scratch, { recursive: true, force: true });
}
