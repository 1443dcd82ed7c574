// Each stage's metrics, summed from its events. A stream keeps only those of its last micro-batch and of the current one.

import type { TaskTime } from '../../api/task-time.ts';
import { inMilliseconds, totalOf } from '../../common/numbers.ts';
import type { EventOf, TimedEvent } from '../protocol/events.ts';
import { addTime, noTime } from '../protocol/task-time.ts';

const MOST_DECISIONS = 10;
/** In a smaller stage, an uneven spread costs no time worth reporting. */
const ROWS_THAT_MATTER = 100_000;

export interface StageSummary extends Omit<EventOf<'stageStarted'>, 'kind' | 'time'> {
  /** From 1 in each batch of a stream. */
  readonly number: number;
  tasksDone: number;
  failures: number;
  isDone: boolean;
  /** These add up its tasks. */
  seconds: number;
  phases: TaskTime;
  gcSeconds: number;
  spillBytes: number;
  inputRows: number;
  shuffleRows: number;
  /** These are of its worst task. */
  longestSeconds: number;
  largestSpillBytes: number;
  largestRows: number;
  /** Set once it is done, if it read enough of a shuffle for that to matter. */
  skewRatio?: number;
  output?: { readonly rows: number; readonly bytes: number };
  /** What was found in its output, and chosen for reading it. */
  hotKeys?: EventOf<'hotKeys'>;
  readonly decisions: EventOf<'decision'>[];
}

const COUNTS = {
  tasksDone: 0,
  failures: 0,
  seconds: 0,
  gcSeconds: 0,
  spillBytes: 0,
  inputRows: 0,
  shuffleRows: 0,
  longestSeconds: 0,
  largestSpillBytes: 0,
  largestRows: 0,
};

export class StageSummaries {
  readonly #current = new Map<number, StageSummary>();
  /** A task that is computed again counts its time twice, and its rows once. */
  readonly #done = new Map<number, Set<number>>();
  #lastBatch: StageSummary[] = [];

  /** Of a stream, those since its last batch. */
  current(): StageSummary[] {
    return [...this.#current.values()];
  }

  /** Of a stream, those of its last batch. */
  recent(): StageSummary[] {
    return this.#lastBatch.length > 0 ? this.#lastBatch : this.current();
  }

  all(): StageSummary[] {
    return [...this.#lastBatch, ...this.current()];
  }

  add(event: TimedEvent): void {
    if (event.kind === 'stageStarted') this.#start(event);
    else if (event.kind === 'decision') this.#decide(event);
    else if ('stage' in event) this.#note(event, this.#current.get(event.stage));
  }

  addTask(event: EventOf<'taskFinished'>, gcSeconds: number): void {
    const stage = this.#current.get(event.stage);
    const done = this.#done.get(event.stage);
    if (!stage || !done) return;
    stage.seconds += event.seconds;
    stage.phases = addTime(stage.phases, event.phases);
    stage.gcSeconds += gcSeconds;
    stage.spillBytes += event.spillBytes;
    stage.longestSeconds = Math.max(stage.longestSeconds, event.seconds);
    stage.largestSpillBytes = Math.max(stage.largestSpillBytes, event.spillBytes);
    if (done.has(event.task)) return;
    stage.tasksDone = done.add(event.task).size;
    stage.inputRows += totalOf(event.inputs, 'rows');
    stage.shuffleRows += event.shuffleRowsRead;
    stage.largestRows = Math.max(stage.largestRows, event.shuffleRowsRead);
  }

  endBatch(): void {
    this.#lastBatch = this.current();
    this.#current.clear();
    this.#done.clear();
  }

  #start({ kind: _, time: __, ...outline }: EventOf<'stageStarted'>): void {
    const own = { number: this.#current.size + 1, isDone: false, phases: noTime(), decisions: [] };
    this.#current.set(outline.stage, { ...outline, ...COUNTS, ...own });
    this.#done.set(outline.stage, new Set());
  }

  #decide(event: EventOf<'decision'>): void {
    const { decisions } = this.#current.get(Math.max(...event.stages)) ?? {};
    const isNew = decisions?.every(({ message }) => message !== event.message);
    if (decisions && isNew && decisions.length < MOST_DECISIONS) decisions.push(event);
  }

  #note(event: TimedEvent, stage: StageSummary | undefined): void {
    if (!stage) return;
    if (event.kind === 'taskFailed') stage.failures++;
    if (event.kind === 'hotKeys') stage.hotKeys = event;
    if (event.kind !== 'stageFinished') return;
    stage.isDone = true;
    stage.output = { rows: event.rows, bytes: event.bytes };
    if (stage.shuffleRows >= ROWS_THAT_MATTER)
      stage.skewRatio = inMilliseconds((stage.largestRows * stage.tasks) / stage.shuffleRows);
  }
}
