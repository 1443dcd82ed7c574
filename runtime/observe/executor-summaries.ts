// Each executor's metrics and the timeline of its tasks, in bounded memory. Times are milliseconds since 1970.

import type { Usage } from '../../common/metrics.ts';
import type { EventOf, TimedEvent } from '../protocol/events.ts';

/** Beyond this many in a run, a task lengthens its executor's last span of its stage, and beyond twice as many its very last. */
const MOST_SPANS = 4000;

export interface TaskSpan {
  readonly stage: number;
  readonly start: number;
  end: number;
  tasks: number;
  /** Its tasks' own time, which for several is not its length. */
  seconds: number;
  /** Set if later stages have tasks in it too. */
  isMixed?: boolean;
}

export interface TimedMessage {
  readonly at: number;
  readonly text: string;
}

export interface ExecutorSummary {
  readonly id: string;
  slots: number;
  joinedAt: number;
  /** Unset while it is registered. */
  left?: TimedMessage & { readonly isLost: boolean; readonly isOomKilled?: boolean };
  tasks: number;
  busySeconds: number;
  usage?: Usage;
  spans: TaskSpan[];
}

const MOST_FAILURES = 100;
const MOST_LEFT = 100;

export class ExecutorSummaries {
  readonly byId = new Map<string, ExecutorSummary>();
  /** Of task attempts. */
  failures: TimedMessage[] = [];
  /** Of the executors that a stream has forgotten. */
  readonly forgotten = { gcSeconds: 0, peakMemoryBytes: 0 };
  #spans = 0;
  #pastSlotSeconds = 0;
  #batchStart = 0;

  add(event: TimedEvent): void {
    const at = Date.parse(event.time);
    if (event.kind === 'executorJoined')
      Object.assign(this.#executor(event.executor, at), { slots: event.slots, joinedAt: at, left: undefined });
    else if (event.kind === 'executorLost')
      this.#leave(event.executor, { at, text: event.cause, isLost: true, isOomKilled: event.isOomKilled });
    else if (event.kind === 'executorRetired') this.#leave(event.executor, { at, text: 'retired', isLost: false });
    else if (event.kind === 'taskFailed' && this.failures.length < MOST_FAILURES)
      this.failures.push({ at, text: `Task ${event.task} of stage ${event.stage}: ${event.cause}` });
    else if (event.kind === 'batchFinished') this.#forgetBefore(at);
  }

  /** Returns the executor's time in garbage collection since its last task. */
  addTask({ time, stage, seconds, usage, executor: id }: EventOf<'taskFinished'>): number {
    const end = Date.parse(time);
    const executor = this.#executor(id, end - 1000 * seconds);
    const gcSeconds = Math.max(0, usage.gcSeconds - (executor.usage?.gcSeconds ?? 0));
    Object.assign(executor, { usage, tasks: executor.tasks + 1, busySeconds: executor.busySeconds + seconds });
    const ofStage = this.#spans < MOST_SPANS ? undefined : executor.spans.findLast((span) => span.stage === stage);
    const last = this.#spans < 2 * MOST_SPANS ? ofStage : executor.spans.at(-1);
    if (last)
      Object.assign(last, {
        end,
        tasks: last.tasks + 1,
        seconds: last.seconds + seconds,
        isMixed: last.stage !== stage || last.isMixed,
      });
    else {
      executor.spans.push({ stage, start: end - 1000 * seconds, end, tasks: 1, seconds });
      this.#spans++;
    }
    return gcSeconds;
  }

  present(): ExecutorSummary[] {
    return [...this.byId.values()].filter(({ left }) => !left);
  }

  slotSeconds(until: number): number {
    const own = this.present().map(({ slots, joinedAt }) => (slots * Math.max(0, until - joinedAt)) / 1000);
    return own.reduce((sum, seconds) => sum + seconds, this.#pastSlotSeconds);
  }

  /** The log of a long stream no longer says when each joined. */
  #executor(id: string, joinedAt: number): ExecutorSummary {
    const executor = this.byId.get(id) ?? { id, slots: 1, joinedAt, tasks: 0, busySeconds: 0, spans: [] };
    this.byId.set(id, executor);
    return executor;
  }

  #leave(id: string, left: NonNullable<ExecutorSummary['left']>): void {
    const executor = this.#executor(id, left.at);
    if (!executor.left) this.#pastSlotSeconds += (executor.slots * (left.at - executor.joinedAt)) / 1000;
    executor.left = left;
  }

  /** A stream keeps the spans of its last batch, and the last executors that left. */
  #forgetBefore(now: number): void {
    const since = this.#batchStart;
    for (const executor of this.byId.values()) executor.spans = executor.spans.filter(({ end }) => end > since);
    for (const { id, usage } of [...this.byId.values()].filter(({ left }) => left).slice(0, -MOST_LEFT)) {
      this.byId.delete(id);
      this.forgotten.gcSeconds += usage?.gcSeconds ?? 0;
      this.forgotten.peakMemoryBytes = Math.max(this.forgotten.peakMemoryBytes, usage?.peakMemoryBytes ?? 0);
    }
    this.failures = this.failures.filter(({ at }) => at > since);
    this.#batchStart = now;
    this.#spans = 0;
  }
}
