// The adviser on event logs that no run on one machine gives. test/engine/advice.test.ts has real runs.
import { Readable } from 'node:stream';
import { expect, it } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { replay } from '../../runtime/observe/replay.ts';
import { reportPage } from '../../runtime/observe/report/report-page.ts';

const MiB = 2 ** 20;
const START = Date.parse('2026-03-01T00:00:00Z');
const usage = { gcSeconds: 0, peakMemoryBytes: 500 * MiB };
const END = [{ kind: 'workEnded' }, { kind: 'runFinished', tables: {}, driverUsage: usage }];

/** An event happens `at` that second, or with the one before it. */
function replayed(spec, events) {
  let second = 0;
  const lines = [
    { kind: 'runStarted', version: 1, runId: 'r', name: 'job', settings: settingsOf(spec) },
    ...events,
  ].map(({ at, ...event }) => {
    second = at ?? second;
    return `${JSON.stringify({ time: new Date(START + 1000 * second).toISOString(), ...event })}\n`;
  });
  return replay(Readable.from(lines), 'the log');
}
const adviceOn = async (spec, events) =>
  (await replayed(spec, events)).report.advice.map(({ rule, patch }) => [rule, patch]);

const joined = (count, slots = 1) =>
  Array.from({ length: count }, (_, at) => ({ kind: 'executorJoined', executor: String(at + 1), slots }));

/** One task on each of the first executors, all at once. */
function stage(id, { tasks, seconds, at = seconds, bytes = 0, ...task }) {
  const done = {
    kind: 'taskFinished',
    stage: id,
    attempt: 1,
    at,
    seconds,
    inputs: [],
    shuffleRowsRead: 0,
    shuffleBytesWritten: 0,
    spillBytes: 0,
    usage,
    ...task,
  };
  return [
    { kind: 'stageStarted', stage: id, tasks, parents: [], steps: ['scan'], purpose: 'shuffle', partitions: 2 },
    ...Array.from({ length: tasks }, (_, index) => ({ ...done, task: index, executor: String(1 + (index % 50)) })),
    { kind: 'stageFinished', stage: id, rows: 1, bytes },
  ];
}

it('advises a smaller format where tasks wait for the network, and nothing once it has that', async () => {
  const phases = { read: 1, fetch: 12, compute: 5, user: 0, write: 2 };
  const events = [...joined(2), ...stage(1, { tasks: 2, seconds: 20, bytes: 900 * MiB, phases }), ...END];
  expect(await adviceOn({}, events)).toEqual([['slow-serializer', { serializer: 'parquet-zstd' }]]);
  expect(await adviceOn({ serializer: 'parquet-zstd' }, events)).toEqual([]);
});

it.for([
  [{ kind: 'executorLog', pod: 'job-exec-1', text: '[The pod ended: OOMKilled with exit code 137]' }],
  [{ kind: 'cacheEvicted', executor: '1', blocks: ['1-0-1-0'] }],
])('advises more memory, and never less as well, after %j', async ([event]) => {
  const events = [...joined(2), ...stage(1, { tasks: 2, seconds: 5 }), event, ...END];
  expect(await adviceOn({ memory: '8Gi' }, events)).toEqual([['too-little-memory', { memory: '16Gi' }]]);
});

it.for([
  ['its field', { steps: ['reworded'], joins: ['left'] }, { tuning: { skewHandling: true } }],
  ['its field, whatever the steps say', { steps: ['scan inner join'], joins: [] }, undefined],
  ['its field, for a join that is never split', { joins: ['full'] }, undefined],
  [
    'the steps in a log of the first release',
    { steps: ['left join with (read stage 1)'] },
    { tuning: { skewHandling: true } },
  ],
  ['the steps in such a log, for a full join', { steps: ['full join with (read stage 1)'] }, undefined],
])("knows a skewed stage's joins from %s", async ([, fields, patch]) => {
  const [started, first, ...rest] = stage(1, { tasks: 4, seconds: 2 });
  const events = [...joined(2), { ...started, ...fields }, { ...first, shuffleRowsRead: 1e6 }, ...rest, ...END];
  expect(await adviceOn({ tuning: { skewHandling: false } }, events)).toEqual([['skew', patch]]);
});

const outOfMemory = (message, more) => ({ ...END[1], failure: { reason: 'OutOfMemory', message }, ...more });

it.for([
  [outOfMemory('reworded', { memoryField: 'driver.memory' }), 'The driver ran out'],
  [outOfMemory('It is the driver that lacks memory, so raise driver.memory.'), 'The driver ran out'],
  [outOfMemory('Raise memory.'), 'A task ran out'],
  [{ kind: 'executorLost', executor: '1', cause: 'reworded', isOomKilled: true }, 'killed 1 executor'],
  [{ kind: 'executorLost', executor: '1', cause: 'its pod ended: OOMKilled with exit code 137' }, 'killed 1 executor'],
])(
  'knows which process lacked memory from its field, or from the prose of the first release: %j',
  async ([event, said]) => {
    const { report } = await replayed({}, [...joined(2), event, ...(event.failure ? [] : END)]);
    expect(report.advice).toMatchObject([{ rule: 'too-little-memory', message: expect.stringContaining(said) }]);
  },
);

it('takes away only executors that no long stage needs, and leaves that to autoscale where it is set', async () => {
  const run = (wideSeconds) => [
    ...joined(8),
    ...stage(1, { tasks: 8, seconds: wideSeconds }),
    ...stage(2, { tasks: 2, seconds: 100, at: wideSeconds + 100 }),
    ...END,
  ];
  expect(await adviceOn({ executors: 8 }, run(2))).toEqual([['idle-cores', { executors: 2 }]]);
  expect(await adviceOn({ executors: 8 }, run(40))).toEqual([]);
  expect(await adviceOn({ autoscale: { max: 8 } }, run(2))).toEqual([]);
});

it('advises executors for a stream whose backlog grows, and nothing while it shrinks or drains', async () => {
  const run = (stream, lags) => [
    { kind: 'jobBound', job: 'ad-clicks', params: {}, stream },
    ...lags.map((lagRecords, index) => ({ kind: 'batchFinished', batch: index + 1, batchSeconds: 4.6, lagRecords })),
  ];
  expect(await adviceOn({}, run({}, [10, 30, 25, 60, 90]))).toEqual([['stream-behind', { executors: 4 }]]);
  expect(await adviceOn({}, run({}, [90, 70, 75, 30, 10]))).toEqual([]);
  expect(await adviceOn({}, run({}, [10, 30, 0, 60, 90]))).toEqual([]);
  expect(await adviceOn({}, run({ until: 'drained' }, [10, 30, 25, 60, 90]))).toEqual([]);
});

it('keeps the page of 30,000 tasks in 300 stages small, and counts them all', async () => {
  const stages = Array.from({ length: 300 }, (_, at) => stage(at + 1, { tasks: 100, seconds: 1, at: at + 1 }));
  const run = await replayed({ executors: 50, cores: 2 }, [...joined(50, 2), ...stages.flat(), ...END]);
  expect(run.report).toMatchObject({ metrics: { tasks: 30_000, slotSeconds: 30_000 }, advice: [] });
  expect(reportPage(run).length).toBeLessThan(1.5 * MiB);
});

it('forgets the executors that left a long stream, but not their garbage collection or their peak', async () => {
  const batches = Array.from({ length: 300 }, (_, at) => {
    const executor = String(at + 1);
    const own = { gcSeconds: 1, peakMemoryBytes: (900 - at) * MiB };
    const [started, task, finished] = stage(at + 1, { tasks: 1, seconds: 1, at: at + 1, usage: own });
    return [
      ...[{ kind: 'executorJoined', executor, slots: 1 }, started, { ...task, executor }, finished],
      ...[
        { kind: 'executorRetired', executor, movedBytes: 0 },
        { kind: 'batchFinished', batch: at + 1 },
      ],
    ];
  });
  const { view, report } = await replayed({}, batches.flat());
  expect(view.executors).toHaveLength(100);
  expect(report.metrics).toMatchObject({ gcSeconds: 300, peakMemoryBytes: 900 * MiB });
});

it("keeps a stream's last twenty warnings, however often one comes again", async () => {
  const messages = [...Array.from({ length: 20 }, (_, at) => `w${at}`), 'w19', 'w19', 'w5', 'new'];
  const events = [{ kind: 'batchFinished', batch: 1 }, ...messages.map((message) => ({ kind: 'warning', message }))];
  const { warnings } = (await replayed({}, events)).report;
  expect(warnings).toEqual([...messages.slice(1, 20).filter((one) => one !== 'w5'), 'w5', 'new']);
});

it('advises more partitions for idle slots only up to the most that it would choose', async () => {
  const rulesAt = async (parallelism) => {
    const [started, ...written] = stage(1, { tasks: 2, seconds: 1, bytes: 900 * MiB });
    const [reading, ...read] = stage(2, { tasks: 2, seconds: 1, at: 2, shuffleRowsRead: 1e6 });
    const events = [
      ...joined(2),
      { ...started, partitions: parallelism },
      ...written,
      { ...reading, parents: [1] },
      ...read,
      ...END,
    ];
    return (await adviceOn({ executors: 1000, cores: 4, parallelism }, events)).filter(
      ([rule]) => rule === 'too-few-partitions',
    );
  };
  expect(await rulesAt(50)).toEqual([['too-few-partitions', { parallelism: 2000 }]]);
  expect(await rulesAt(3000)).toEqual([]);
});
