// The scheduler against a simulated cluster that keeps its own account of what runs and what exists.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { step } from '../../runtime/scheduler/scheduler.ts';
import { DEFAULT_LIMITS, initialState } from '../../runtime/scheduler/state.ts';
import { runs } from '../support/setup.ts';

const outline = (id, tasks, parents = []) => ({ id, parents, affinities: Array.from({ length: tasks }) });
const keyOf = ({ stage, task }) => `${stage}/${task}`;

class Cluster {
  state = initialState({ ...DEFAULT_LIMITS, maxFailures: Infinity });
  slots = new Map();
  running = new Map();
  outputs = new Map();
  finished = [];
  past = [];
  joined = 0;

  constructor(stages) {
    this.stages = stages;
  }

  isWhole(stage) {
    return this.stages[stage].affinities.every((_, task) => this.outputs.has(keyOf({ stage, task })));
  }

  send(event) {
    for (const command of step(this.state, event, 0)) {
      expect(command.kind).not.toBe('fail');
      if (command.kind === 'launch') this.launch(command);
      if (command.kind === 'accept') this.outputs.set(keyOf(command.id), command);
      if (command.kind === 'finishStage') {
        expect(this.isWhole(command.stage)).toBe(true);
        this.finished.push(command.stage);
      }
    }
  }

  launch({ id, executor }) {
    expect(this.running.has(keyOf(id)) || this.outputs.has(keyOf(id))).toBe(false);
    expect(this.stages[id.stage].parents.filter((parent) => !this.isWhole(parent))).toEqual([]);
    this.running.set(keyOf(id), { id, executor });
    const load = [...this.running.values()].filter((task) => task.executor === executor).length;
    expect(load).toBeLessThanOrEqual(this.slots.get(executor) ?? 0);
  }

  join(draw) {
    const executor = `e${this.joined++}`;
    this.slots.set(executor, 1 + (draw % 3));
    this.send({ kind: 'heartbeat', executor, slots: this.slots.get(executor) });
  }

  kill(draw) {
    const executor = [...this.slots.keys()][draw % this.slots.size];
    if (!this.slots.delete(executor)) return;
    for (const tasks of [this.running, this.outputs]) {
      for (const [key, task] of tasks) {
        if (task.executor === executor && tasks.delete(key)) this.past.push(task.id);
      }
    }
    this.send({ kind: 'executorLost', executor, cause: 'killed' });
  }

  end(draw, eventOf) {
    const task = [...this.running.values()][draw % this.running.size];
    if (!task) return;
    this.running.delete(keyOf(task.id));
    this.past.push(task.id);
    this.send({ id: task.id, ...eventOf(task.id) });
  }

  succeed(draw) {
    this.end(draw, () => ({ kind: 'taskSucceeded' }));
  }

  fail(draw) {
    this.end(draw, ({ stage }) => {
      const input = [...this.outputs.values()].find(({ id }) => this.stages[stage].parents.includes(id.stage));
      if (!input) return { kind: 'taskFailed', fault: { kind: 'machine', message: 'disk' } };
      this.outputs.delete(keyOf(input.id));
      return { kind: 'taskFailed', fault: { kind: 'fetch', message: 'gone', producer: input.id } };
    });
  }

  repeatOldNews(draw) {
    const id = this.past[draw % this.past.length];
    if (id) expect(step(this.state, { kind: 'taskSucceeded', id }, 0)).toEqual([]);
  }
}

const graphs = fc
  .array(fc.tuple(fc.nat(5), fc.uniqueArray(fc.nat(5), { maxLength: 3 })), { minLength: 1, maxLength: 6 })
  .map((stages) =>
    stages.map(([tasks, parents], id) =>
      outline(
        id,
        tasks,
        parents.filter((parent) => parent < id),
      ),
    ),
  );
const moves = fc.constantFrom('succeed', 'succeed', 'succeed', 'succeed', 'fail', 'join', 'kill', 'repeatOldNews');

it('finishes every stage once, whatever fails on the way', async () => {
  const stories = fc.array(fc.tuple(moves, fc.nat(50)), { maxLength: 80, size: 'max' });
  const property = fc.asyncProperty(graphs, stories, async (stages, story) => {
    const cluster = new Cluster(stages);
    cluster.join(1);
    for (const stage of stages) cluster.send({ kind: 'stageSubmitted', stage });
    for (const [move, draw] of story) cluster[move](draw);
    cluster.join(0);
    for (let turn = 0; turn < 100; turn++) cluster.succeed(0);
    expect(cluster.finished.sort()).toEqual(stages.map(({ id }) => id));
    expect(cluster.running.size).toBe(0);
  });
  await fc.assert(property, runs(300));
});

function running(tasks, executors = ['a']) {
  const state = initialState();
  for (const executor of executors) step(state, { kind: 'heartbeat', executor, slots: 2 }, 0);
  return { state, launches: step(state, { kind: 'stageSubmitted', stage: outline(0, tasks) }, 0) };
}

const failed = (attempt, fault) => ({ kind: 'taskFailed', id: { stage: 0, task: 0, attempt }, fault });
const kinds = (commands) => commands.map(({ kind }) => kind);

it('fills every slot, one executor after another', () => {
  expect(running(9, ['a', 'b']).launches.map(({ executor }) => executor)).toEqual(['a', 'b', 'a', 'b']);
});

it("does not retry the user's error", () => {
  const failure = { reason: 'MalformedInput', message: 'line 3' };
  expect(step(running(5).state, failed(1, { kind: 'user', failure }), 0)).toEqual([{ kind: 'fail', failure }]);
});

it("tries a task four times for the machine's errors", () => {
  const { state } = running(1);
  const outcomes = [1, 2, 3, 4].map((attempt) => step(state, failed(attempt, { kind: 'machine', message: 'disk' }), 0));
  expect(outcomes.map((commands) => commands.at(-1).kind)).toEqual(['launch', 'launch', 'launch', 'fail']);
  expect(outcomes[3].at(-1).failure.message).toContain('disk');
});

it('takes a task that failed to another executor, though that one is busy', () => {
  const { state } = running(4, ['a', 'b']);
  expect(kinds(step(state, failed(1, { kind: 'machine', message: 'disk' }), 0))).toEqual(['retry']);
  const freed = step(state, { kind: 'taskSucceeded', id: { stage: 0, task: 1, attempt: 1 } }, 0);
  expect(freed.at(-1)).toEqual({ kind: 'launch', id: { stage: 0, task: 0, attempt: 2 }, executor: 'b' });
});

it('drops a silent executor, and gives up after a long time with none', () => {
  const { state } = running(1);
  const tick = (now) => kinds(step(state, { kind: 'tick' }, now));
  expect([30_000, 30_001, 630_001, 630_002].map(tick)).toEqual([[], ['dropExecutor', 'retry'], [], ['fail']]);
});
