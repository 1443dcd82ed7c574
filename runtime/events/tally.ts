// Adds a run's events up into its report.
import type { Usage } from '../../api/metrics.ts';
import { REPORT_VERSION, type Report, type RunMetrics, type StreamFigures } from '../../api/report.ts';
import type { ReadCount } from '../io/input/split.ts';
import { totalOf } from '../shuffle/block.ts';
import { DRIVER_ID, type TaskFinished, type TimedEvent } from './event.ts';

// In a smaller stage, an uneven spread costs no time worth reporting.
const ROWS_THAT_MATTER = 100_000;
const MOST_WARNINGS = 20;

interface StageTally {
  readonly tasks: number;
  /** Shuffled rows that each finished task read. */
  readonly rows: Map<number, number>;
  skew?: { readonly ratio: number; readonly matters: boolean };
  isDone: boolean;
}

function skewOf({ rows, tasks }: StageTally): StageTally['skew'] {
  const total = [...rows.values()].reduce((sum, count) => sum + count, 0);
  const most = [...rows.values()].reduce((top, count) => Math.max(top, count), 0);
  return total > 0 ? { ratio: most / (total / tasks), matters: total >= ROWS_THAT_MATTER } : undefined;
}

const rounded = (value: number): number => Math.round(value * 1000) / 1000;

export class Tally {
  readonly #stages = new Map<number, StageTally>();
  readonly #inputs = new Map<string, ReadCount>();
  readonly #usage = new Map<string, Usage>();
  readonly #executors = new Set<string>();
  readonly #warnings = new Set<string>();
  readonly #counts = { tasks: 0, failedTasks: 0, executorsLost: 0, shuffleBytes: 0, spillBytes: 0 };
  #start = { runId: '', startTime: '' };
  #hasWorked = false;
  #stream: StreamFigures | undefined;
  /** Of a stream's finished batches, whose stages are forgotten. */
  #past = { inputRows: 0, skippedRows: 0, stages: 0, skewRatio: 1 };

  add(event: TimedEvent): void {
    if (event.kind === 'runStarted') this.#start = { runId: event.runId, startTime: event.time };
    else if (event.kind === 'stageStarted')
      this.#stages.set(event.stage, { tasks: event.tasks, rows: new Map(), isDone: false });
    else if (event.kind === 'taskFinished') this.#addTask(event);
    else if (event.kind === 'taskFailed') this.#counts.failedTasks++;
    else if (event.kind === 'stageFinished') this.#finishStage(event.stage);
    else if (event.kind === 'warning') this.#warn(event.message);
    else if (event.kind === 'batchFinished' || event.kind === 'streamChanged') this.#follow(event);
    else this.#addExecutorEvent(event);
  }

  #addExecutorEvent(event: TimedEvent): void {
    if (event.kind === 'executorJoined') {
      this.#executors.add(event.executor);
      this.#hasWorked = true;
    } else if (event.kind === 'executorLost') {
      this.#executors.delete(event.executor);
      this.#counts.executorsLost++;
    } else if (event.kind === 'executorRetired') this.#executors.delete(event.executor);
  }

  /** The skew ratio of each finished stage that read a shuffle. */
  skews(): [stage: number, ratio: number][] {
    return [...this.#stages].flatMap(([stage, { skew }]) => (skew ? [[stage, skew.ratio] as [number, number]] : []));
  }

  /** The report so far, or the last one if the run's `end` is given. */
  report(end?: Extract<TimedEvent, { kind: 'runFinished' }>): Report {
    const stages = [...this.#stages.values()];
    const livePhase = this.#hasWorked ? 'Running' : 'Starting';
    const lastPhase = end?.failure ? 'Failed' : 'Succeeded';
    const { tasks = 0, stages: stageCount = 0 } = end?.earlier?.metrics ?? {};
    return {
      version: REPORT_VERSION,
      ...this.#start,
      phase: end ? lastPhase : livePhase,
      completionTime: end?.time,
      tables: end?.tables ?? {},
      stream: this.#stream,
      taskId: end?.taskId,
      accumulators: end?.accumulators,
      failure: end?.failure,
      warnings: [...this.#warnings],
      metrics: this.#metrics(end?.driverUsage),
      ...end?.earlier,
      progress: {
        tasksDone: tasks + stages.reduce((sum, { rows }) => sum + rows.size, 0),
        tasks: tasks + totalOf(stages, 'tasks'),
        stagesDone: stageCount + stages.filter(({ isDone }) => isDone).length,
        stages: stageCount + stages.length,
      },
      executorsReady: [...this.#executors].filter((id) => id !== DRIVER_ID).length,
    };
  }

  /** A batch job keeps its first warnings, and a stream its last. */
  #warn(message: string): void {
    if (this.#stream)
      this.#warnings.delete(this.#warnings.size < MOST_WARNINGS ? message : ([...this.#warnings][0] ?? ''));
    if (this.#warnings.size < MOST_WARNINGS) this.#warnings.add(message);
  }

  #follow({ kind, time: _, ...figures }: Extract<TimedEvent, { kind: 'batchFinished' | 'streamChanged' }>): void {
    this.#stream = figures;
    if (kind === 'streamChanged') return;
    const { inputRows, skippedRows, stages } = this.#metrics(undefined);
    this.#past = { inputRows, skippedRows, stages, skewRatio: this.#skewRatio() };
    this.#stages.clear();
    this.#inputs.clear();
  }

  #skewRatio(): number {
    return rounded(Math.max(1, ...[...this.#stages.values()].map(({ skew }) => (skew?.matters ? skew.ratio : 1))));
  }

  #addTask(event: TaskFinished): void {
    this.#stages.get(event.stage)?.rows.set(event.task, event.shuffleRowsRead);
    for (const count of event.inputs) this.#inputs.set(count.key, count);
    this.#usage.set(event.executor, event.usage);
    this.#counts.tasks++;
    this.#counts.shuffleBytes += event.shuffleBytesWritten;
    this.#counts.spillBytes += event.spillBytes;
  }

  #finishStage(id: number): void {
    const stage = this.#stages.get(id);
    if (stage) Object.assign(stage, { isDone: true, skew: skewOf(stage) });
  }

  #metrics(driverUsage: Usage | undefined): RunMetrics {
    const inputs = [...this.#inputs.values()];
    const everyone = new Map(this.#usage);
    if (driverUsage) everyone.set(DRIVER_ID, driverUsage);
    const past = this.#past;
    return {
      inputRows: past.inputRows + totalOf(inputs, 'rows'),
      skippedRows: past.skippedRows + totalOf(inputs, 'skipped'),
      stages: past.stages + this.#stages.size,
      ...this.#counts,
      gcSeconds: rounded(totalOf([...everyone.values()], 'gcSeconds')),
      skewRatio: Math.max(past.skewRatio, this.#skewRatio()),
      peakMemoryBytes: Math.max(0, ...[...this.#usage.values()].map((usage) => usage.peakMemoryBytes)),
    };
  }
}
