// The scheduler against a simulated cluster that keeps its own account of what runs and what exists.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { step } from '../../runtime/cluster/scheduler/scheduler.ts';
import { initialState } from '../../runtime/cluster/scheduler/state.ts';
import { runs } from '../support/setup.ts';

const LIMITS = {
  taskRetries: 3,
  heartbeatTimeoutMs: 30_000,
  localityWaitMs: 1000,
  executorWaitMs: 600_000,
  speculation: false,
};
const outline = (id, tasks, parents = [], output = 'shuffle') => ({
  id,
  query: 1,
  parents,
  output,
  tasks: Array(tasks).fill({}),
});
const keyOf = ({ stage, task }) => `${stage}/${task}`;

const nameOf = (id) => `${keyOf(id)}/${id.attempt}`;

class Cluster {
  state = initialState({ ...LIMITS, taskRetries: Infinity, heartbeatTimeoutMs: Infinity, speculation: true });
  slots = new Map();
  running = new Map();
  outputs = new Map();
  finished = [];
  past = [];
  draining = new Set();
  /** The queries that have failed or were cancelled. */
  ended = new Set();
  joined = 0;
  now = 0;

  constructor(stages) {
    this.stages = stages;
  }

  isWhole(stage) {
    return this.stages[stage].tasks.every((_, task) => this.outputs.has(keyOf({ stage, task })));
  }

  send(event) {
    for (const command of step(this.state, event, this.now)) {
      if (command.kind === 'fail') {
        expect([event.fault?.kind, command.query]).toEqual(['user', this.stages[event.id.stage].query]);
        this.endQuery(command.query);
      }
      if (command.kind === 'launch') this.launch(command);
      if (command.kind === 'cancel') expect(this.stop(command.id)).toBe(true);
      if (command.kind === 'accept') {
        expect(this.outputs.has(keyOf(command.id))).toBe(false);
        this.outputs.set(keyOf(command.id), { id: command.id, holders: new Set([command.executor]) });
      }
      if (command.kind === 'finishStage') {
        expect(this.isWhole(command.stage)).toBe(true);
        expect(this.ended).not.toContain(this.stages[command.stage].query);
        this.finished.push(command.stage);
      }
    }
  }

  endQuery(query) {
    expect(this.ended).not.toContain(query);
    this.ended.add(query);
    for (const { id } of this.running.values()) if (this.stages[id.stage].query === query) this.stop(id);
  }

  cancel(draw) {
    const { query } = this.stages[draw % this.stages.length];
    if (!this.ended.has(query)) this.endQuery(query);
    this.send({ kind: 'queryCancelled', query });
  }

  mistake(draw) {
    const expected = this.ended.size + Math.min(1, this.running.size);
    const fault = { kind: 'user', failure: { reason: 'QueryFailed', message: 'wrong' } };
    this.end(draw, () => ({ kind: 'taskFailed', fault }));
    expect(this.ended.size).toBe(expected);
  }

  launch({ id, executor }) {
    const others = [...this.running.values()].filter((task) => keyOf(task.id) === keyOf(id));
    expect(others.length).toBeLessThanOrEqual(this.stages[id.stage].output === 'effects' ? 0 : 1);
    expect(this.outputs.has(keyOf(id)) || others[0]?.executor === executor).toBe(false);
    expect(this.stages[id.stage].parents.filter((parent) => !this.isWhole(parent))).toEqual([]);
    expect(this.draining).not.toContain(executor);
    expect(this.ended).not.toContain(this.stages[id.stage].query);
    this.running.set(nameOf(id), { id, executor });
    const load = [...this.running.values()].filter((task) => task.executor === executor).length;
    expect(load).toBeLessThanOrEqual(this.slots.get(executor) ?? 0);
  }

  stop(id) {
    this.past.push(id);
    return this.running.delete(nameOf(id));
  }

  /** The outputs that executors hold. */
  held() {
    return [...this.outputs.values()].filter(({ id }) => ['shuffle', 'cache'].includes(this.stages[id.stage].output));
  }

  lose({ id, holders }, executor) {
    if (holders.delete(executor) && holders.size === 0) this.outputs.delete(keyOf(id));
  }

  join(draw) {
    const executor = `e${this.joined++}`;
    this.slots.set(executor, 1 + (draw % 3));
    this.send({ kind: 'heartbeat', executor, slots: this.slots.get(executor) });
  }

  kill(draw) {
    const executor = [...this.slots.keys()][draw % this.slots.size];
    if (!this.slots.delete(executor)) return;
    for (const task of this.running.values()) if (task.executor === executor) this.stop(task.id);
    for (const output of this.held()) this.lose(output, executor);
    this.send({ kind: 'executorLost', executor, cause: 'killed' });
  }

  end(draw, eventOf) {
    const task = [...this.running.values()][draw % this.running.size];
    if (!task) return;
    this.stop(task.id);
    this.send({ id: task.id, ...eventOf(task.id) });
  }

  succeed(draw) {
    this.end(draw, () => ({ kind: 'taskSucceeded' }));
  }

  fail(draw) {
    this.end(draw, ({ stage }) => {
      const input = this.held().find(({ id }) => this.stages[stage].parents.includes(id.stage));
      if (!input) return { kind: 'taskFailed', fault: { kind: 'machine', message: 'disk' } };
      this.outputs.delete(keyOf(input.id));
      return { kind: 'taskFailed', fault: { kind: 'fetch', message: 'gone', producer: input.id } };
    });
  }

  copy(draw) {
    const [output, executor] = [this.held(), [...this.slots.keys()]].map((all) => all[draw % all.length]);
    if (!output || !executor) return;
    output.holders.add(executor);
    this.send({ kind: 'outputCopied', id: output.id, executor });
  }

  evict(draw) {
    const output = this.held()[draw % this.held().length];
    const [executor] = output?.holders ?? [];
    if (!output) return;
    this.lose(output, executor);
    this.send({ kind: 'outputEvicted', id: output.id, executor });
  }

  drain(draw) {
    const executor = [...this.slots.keys()][draw % this.slots.size];
    if (!this.draining.delete(executor)) this.draining.add(executor);
    this.send({ kind: 'executorDrains', executor, isDraining: this.draining.has(executor) });
  }

  wait(draw) {
    this.now += 1000 * draw;
    this.send({ kind: 'tick' });
  }

  /** Neither its success nor its failure may change anything. */
  repeatOldNews(draw) {
    const id = this.past[draw % this.past.length];
    const fault = { kind: 'fetch', message: 'gone', producer: this.held()[0]?.id };
    if (id) this.send({ kind: draw % 2 ? 'taskSucceeded' : 'taskFailed', id, fault });
  }
}

const outputs = fc.constantFrom('shuffle', 'shuffle', 'cache', 'files', 'effects');
const graphs = fc
  .array(fc.tuple(fc.nat(5), fc.uniqueArray(fc.nat(7), { maxLength: 3 }), outputs, fc.nat(2)), {
    minLength: 1,
    maxLength: 9,
  })
  .map((stages) =>
    stages.map(([count, wanted, output, query], id) => {
      const parents = wanted.filter((parent) => parent < id && stages[parent][3] === query);
      const near = (task) => (task < stages[parents[0]]?.[0] ? { stage: parents[0], task } : undefined);
      return {
        id,
        query,
        parents,
        output,
        tasks: Array.from({ length: count }, (_, task) => ({ near: near(task) })),
      };
    }),
  );
const moves = fc.constantFrom(
  ...Array(5).fill('succeed'),
  'fail',
  'join',
  'kill',
  'copy',
  'evict',
  'drain',
  'wait',
  'repeatOldNews',
);

const endings = fc.constantFrom('mistake', 'cancel');

it('finishes every stage once, whatever fails on the way, and whatever becomes of other queries', async () => {
  const events = fc.oneof({ arbitrary: moves, weight: 40 }, { arbitrary: endings, weight: 1 });
  const stories = fc.array(fc.tuple(events, fc.nat(50)), { maxLength: 80, size: 'max' });
  const property = fc.asyncProperty(graphs, stories, async (stages, story) => {
    const cluster = new Cluster(stages);
    cluster.join(1);
    for (const stage of stages) cluster.send({ kind: 'stageSubmitted', stage });
    for (const [move, draw] of story) cluster[move](move === 'wait' ? draw % 5 : draw);
    cluster.join(0);
    for (let turn = 0; turn < 100; turn++) {
      cluster.succeed(0);
      if (cluster.running.size === 0) cluster.wait(30);
    }
    const isLive = (id) => !cluster.ended.has(stages[id].query);
    expect(cluster.finished.filter(isLive).sort()).toEqual([...stages.keys()].filter(isLive));
    expect([...cluster.state.stages.keys()]).toEqual([...stages.keys()].filter(isLive));
    expect(new Map([...cluster.state.executors].map(([id, { free }]) => [id, free]))).toEqual(cluster.slots);
    expect(cluster.running.size).toBe(0);
  });
  await fc.assert(property, runs(300));
});

function running(tasks, executors = ['a'], limits = {}, output = 'shuffle') {
  const state = initialState({ ...LIMITS, ...limits });
  for (const executor of executors) step(state, { kind: 'heartbeat', executor, slots: 2 }, 0);
  return { state, launches: step(state, { kind: 'stageSubmitted', stage: outline(0, tasks, [], output) }, 0) };
}

const succeeded = (stage, task, attempt = 1) => ({ kind: 'taskSucceeded', id: { stage, task, attempt } });

/** The commands of a tick every 100 ms, each with its time. */
function ticks(state, from, until) {
  const times = Array.from({ length: (until - from) / 100 }, (_, index) => from + 100 * (index + 1));
  return times.flatMap((now) => step(state, { kind: 'tick' }, now).map((command) => ({ ...command, now })));
}

const failed = (attempt, fault) => ({ kind: 'taskFailed', id: { stage: 0, task: 0, attempt }, fault });
const kinds = (commands) => commands.map(({ kind }) => kind);

it('fills every slot, one executor after another', () => {
  expect(running(9, ['a', 'b']).launches.map(({ executor }) => executor)).toEqual(['a', 'b', 'a', 'b']);
});

it("does not retry the user's error", () => {
  const failure = { reason: 'MalformedInput', message: 'line 3' };
  expect(step(running(5).state, failed(1, { kind: 'user', failure }), 0)).toEqual([
    { kind: 'fail', query: 1, failure },
  ]);
});

it("tries a task again for the machine's errors, after growing waits, as often as taskRetries says", () => {
  const { state } = running(1);
  const disk = { kind: 'machine', message: 'disk', reason: 'DiskFull' };
  expect(kinds(step(state, failed(1, disk), 0))).toEqual(['retry', 'launch']);
  step(state, failed(2, disk), 0);
  expect(ticks(state, 0, 5000)).toMatchObject([{ kind: 'launch', now: 1000 }]);
  step(state, failed(3, disk), 5000);
  expect(ticks(state, 5000, 9000)).toMatchObject([{ kind: 'launch', now: 7000 }]);
  expect(step(state, failed(4, disk), 9000).at(-1).failure).toEqual({
    reason: 'DiskFull',
    message: expect.stringContaining('disk'),
  });
  expect(kinds(step(running(1, ['a'], { taskRetries: 0 }).state, failed(1, disk), 0))).toEqual(['retry', 'fail']);
});

it('names a full disk though the last try ended with its executor', () => {
  const { state } = running(1, ['a'], { taskRetries: 1 });
  step(state, failed(1, { kind: 'machine', message: 'The disk is full', reason: 'DiskFull' }), 0);
  const { failure } = step(state, { kind: 'executorLost', executor: 'a', cause: 'silent' }, 0).at(-1);
  expect(failure).toEqual({ reason: 'DiskFull', message: expect.stringMatching(/silent.*The disk is full/) });
});

it('takes a task that failed to another executor, though that one is busy', () => {
  const { state } = running(4, ['a', 'b']);
  expect(kinds(step(state, failed(1, { kind: 'machine', message: 'disk' }), 0))).toEqual(['retry']);
  const freed = step(state, { kind: 'taskSucceeded', id: { stage: 0, task: 1, attempt: 1 } }, 0);
  expect(freed.at(-1)).toEqual({ kind: 'launch', id: { stage: 0, task: 0, attempt: 2 }, executor: 'b' });
});

it('drops a silent executor, and gives up after a long time with none', () => {
  const commands = ticks(running(1).state, 0, 640_000).map(({ kind, now }) => [kind, now]);
  expect(commands).toEqual([
    ['dropExecutor', 30_100],
    ['retry', 30_100],
    ['fail', 630_200],
  ]);
});

it('does not blame executors for the time that the driver itself stood still', () => {
  const { state } = running(1);
  expect([...ticks(state, 0, 1000), ...ticks(state, 300_000, 301_000)]).toEqual([]);
});

it('keeps an output that was computed again when a stale fetch failure comes (E4)', () => {
  const { state } = running(1);
  step(state, succeeded(0, 0), 0);
  step(state, { kind: 'stageSubmitted', stage: outline(1, 2, [0]) }, 0);
  const fault = { kind: 'fetch', message: 'gone', producer: { stage: 0, task: 0, attempt: 1 } };
  const report = (task) => step(state, { kind: 'taskFailed', id: { stage: 1, task, attempt: 1 }, fault }, 0);
  expect(report(0).at(-1)).toMatchObject({ kind: 'launch', id: { stage: 0, attempt: 2 } });
  step(state, succeeded(0, 0, 2), 0);
  expect(report(1)).toMatchObject([{ kind: 'retry' }, { kind: 'launch', id: { stage: 1, task: 1 } }]);
});

it('gives a straggler a speculative attempt once three quarters are done and it takes 1.5 times the median, and cancels the loser', () => {
  const { state } = running(4, ['a', 'b'], { speculation: true });
  for (const task of [0, 1]) step(state, succeeded(0, task), 1000);
  expect(ticks(state, 1000, 1200)).toEqual([]);
  step(state, succeeded(0, 2), 1200);
  const second = { kind: 'launch', id: { task: 3, attempt: 2 }, executor: 'a', now: 1600 };
  expect(ticks(state, 1200, 9000)).toMatchObject([{ kind: 'speculate' }, second]);
  expect(step(state, succeeded(0, 3, 2), 9000)).toMatchObject([
    { kind: 'accept' },
    { kind: 'cancel', id: { attempt: 1 } },
    { kind: 'finishStage' },
  ]);
  expect(step(state, succeeded(0, 3, 1), 9000)).toEqual([]);
});

it.for([
  ['cache', 1100],
  ['shuffle', 0],
])('lets a task whose %s input lies on a busy executor go elsewhere at %i ms', ([output, time]) => {
  const { state } = running(3, ['a'], {}, output);
  for (const task of [0, 1, 2]) step(state, succeeded(0, task), 0);
  const tasks = [0, 1, 2].map((task) => ({ near: { stage: 0, task } }));
  step(state, { kind: 'stageSubmitted', stage: { ...outline(1, 3, [0]), tasks } }, 0);
  const now = time && 100;
  const atOnce = step(state, { kind: 'heartbeat', executor: 'b', slots: 1 }, now).map((command) => ({
    ...command,
    now,
  }));
  expect([...atOnce, ...ticks(state, now, 5000)]).toMatchObject([{ kind: 'launch', executor: 'b', now: time }]);
});

it('runs independent stages side by side', () => {
  const { state } = running(1);
  expect(kinds(step(state, { kind: 'stageSubmitted', stage: outline(1, 1) }, 0))).toEqual(['launch']);
});

const submitted = (id, tasks, query) => ({ kind: 'stageSubmitted', stage: { ...outline(id, tasks), query } });

it.for([1, 2, 5])('gives a short query every other slot that frees, of %i that a long one had filled', (slots) => {
  const state = initialState(LIMITS);
  step(state, { kind: 'heartbeat', executor: 'a', slots }, 0);
  const launches = step(state, submitted(0, 1000, 1), 0);
  step(state, submitted(1, 10, 2), 0);
  for (let ended = 0; ended < 20; ended++)
    launches.push(
      ...step(state, { kind: 'taskSucceeded', id: launches[ended].id }, 0).filter(({ kind }) => kind === 'launch'),
    );
  const stages = launches.slice(slots).map(({ id }) => id.stage);
  expect(stages[0]).toBe(1);
  expect(stages.filter((stage) => stage === 1).length).toBeGreaterThanOrEqual(8);
  expect(stages.slice(0, 10)).toContain(0);
});

it('fails a query once when a lost executor exhausts the retries of two tasks, and lets the next query run', () => {
  const { state } = running(2, ['a'], { taskRetries: 0 });
  step(state, submitted(1, 1, 2), 0);
  const lost = step(state, { kind: 'executorLost', executor: 'a', cause: 'killed' }, 0);
  expect(lost.filter(({ kind }) => kind === 'fail')).toMatchObject([{ query: 1 }]);
  expect(step(state, { kind: 'heartbeat', executor: 'b', slots: 4 }, 0)).toMatchObject([{ id: { stage: 1 } }]);
});

it('fails each query that has waited too long with no executor, by its own clock', () => {
  const state = initialState({ ...LIMITS, executorWaitMs: 1000 });
  step(state, submitted(0, 1, 1), 0);
  expect(ticks(state, 0, 500)).toEqual([]);
  step(state, submitted(1, 1, 2), 500);
  expect(ticks(state, 500, 5000)).toMatchObject([
    { kind: 'fail', query: 1, now: 1200 },
    { kind: 'fail', query: 2, now: 1700 },
  ]);
});

it.for([
  ['affinity', 'a'],
  ['home', 'b'],
])("sends a task whose %s another query's task had on b to %s", ([field, executor]) => {
  const { state } = running(1, ['a', 'b']);
  const stageOf = (id, ...more) => ({ ...outline(id, 1), query: id + 1, tasks: [{ [field]: 't/0' }, ...more] });
  step(state, { kind: 'executorDrains', executor: 'a', isDraining: true }, 0);
  expect(step(state, { kind: 'stageSubmitted', stage: stageOf(1) }, 0)).toMatchObject([{ executor: 'b' }]);
  step(state, { kind: 'executorDrains', executor: 'a', isDraining: false }, 0);
  const launches = step(state, { kind: 'stageSubmitted', stage: stageOf(2, {}) }, 0);
  expect(launches.find(({ id }) => id.task === 0)).toMatchObject({ executor });
});
