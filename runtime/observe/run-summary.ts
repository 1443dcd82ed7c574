// Folds a run's events into its report, and into the view that its advice and its page are made from.
import type { Advice } from '../../api/advice.ts';
import { REPORT_VERSION, type Report, type RunMetrics, type StreamFigures } from '../../api/report.ts';
import { SLOWEST_STAGES } from '../../common/metric-catalogue.ts';
import type { Usage } from '../../common/metrics.ts';
import { inMilliseconds, totalOf } from '../../common/numbers.ts';
import { clipped } from '../../common/words.ts';
import type { ReadCount } from '../catalog/split.ts';
import { DRIVER_ID, type EventOf, type TimedEvent, type Warning } from '../protocol/events.ts';
import { addTime, noTime } from '../protocol/task-time.ts';
import { advise } from './advice/adviser.ts';
import { ExecutorSummaries } from './executor-summaries.ts';
import { noRetainedEvents, type RunView, retainEvent } from './run-view.ts';
import { StageSummaries } from './stage-summaries.ts';

const MOST_WARNINGS = 20;
const LONGEST_PURPOSE = 200;

export class RunSummary {
  readonly stages = new StageSummaries();
  readonly #start: EventOf<'runStarted'>;
  readonly #executors = new ExecutorSummaries();
  readonly #retained = noRetainedEvents();
  readonly #inputs = new Map<string, ReadCount>();
  readonly #warnings = new Map<string, string>();
  readonly #counts = { tasks: 0, failedTasks: 0, executorsLost: 0, shuffleBytes: 0, spillBytes: 0 };
  #taskSeconds = noTime();
  #lastTime: string;
  #workEnd: string | undefined;
  #advice: Advice[] = [];
  #stream: StreamFigures | undefined;
  /** Of a stream's finished batches, whose stages are forgotten, of Spark, or of the job's own count. */
  #past = { inputRows: 0, skippedRows: 0, stages: 0, skewRatio: 1 };

  constructor(start: EventOf<'runStarted'>) {
    this.#start = start;
    this.#lastTime = start.time;
  }

  add(event: TimedEvent): void {
    this.#lastTime = event.time;
    this.stages.add(event);
    this.#executors.add(event);
    retainEvent(this.#retained, event);
    if (event.kind === 'taskFinished') this.#addTask(event);
    else if (event.kind === 'sparkQuery') this.#addQuery(event);
    else if (event.kind === 'rowsSkipped') this.#past.skippedRows += event.rows;
    else if (event.kind === 'taskFailed') this.#counts.failedTasks++;
    else if (event.kind === 'executorLost') this.#counts.executorsLost++;
    else if (event.kind === 'warning') this.#warn(event);
    else if (event.kind === 'workEnded') this.#workEnd = event.time;
    else if (event.kind === 'batchFinished' || event.kind === 'streamChanged') this.#addBatch(event);
    if (event.kind === 'workEnded' || event.kind === 'batchFinished') this.#advice = this.#advise();
  }

  view(): RunView {
    const { name, settings } = this.#start;
    const { byId, failures } = this.#executors;
    return {
      ...this.#retained,
      name,
      settings,
      stages: this.stages.all(),
      executors: [...byId.values()].sort((a, b) => Number.parseInt(a.id, 10) - Number.parseInt(b.id, 10)),
      failures,
    };
  }

  /** The report so far, or the last one if the run's `end` is given. */
  report(end?: EventOf<'runFinished'>): Report {
    const stages = this.stages.current();
    const livePhase = this.#executors.byId.size > 0 ? 'Running' : 'Starting';
    const lastPhase = end?.failure ? 'Failed' : 'Succeeded';
    const { tasks = 0, stages: stageCount = 0 } = end?.earlier?.metrics ?? {};
    const hasValues = [...this.#warnings].some(([message, withoutValues]) => message !== withoutValues);
    return {
      version: REPORT_VERSION,
      runId: this.#start.runId,
      startTime: this.#start.time,
      phase: end ? lastPhase : livePhase,
      completionTime: end?.time,
      tables: end?.tables ?? {},
      stream: this.#stream,
      taskId: end?.taskId,
      accumulators: end?.accumulators,
      failure: end?.failure,
      warnings: [...this.#warnings.keys()],
      warningsWithoutValues: hasValues ? [...this.#warnings.values()] : undefined,
      metrics: this.#metrics(end),
      slowestStages: this.#slowestStages(),
      advice: end?.failure ? this.#advise(end) : this.#advice,
      history: this.#start.history,
      ...end?.earlier,
      progress: {
        tasksDone: tasks + totalOf(stages, 'tasksDone'),
        tasks: tasks + totalOf(stages, 'tasks'),
        stagesDone: stageCount + stages.filter(({ isDone }) => isDone).length,
        stages: stageCount + stages.length,
      },
      executorsReady: this.#executors.present().filter(({ id }) => id !== DRIVER_ID).length,
    };
  }

  #advise(end?: EventOf<'runFinished'>): Advice[] {
    return advise({
      ...this.view(),
      metrics: this.#metrics(end),
      failure: end?.failure,
      memoryField: end?.memoryField,
    });
  }

  /** A batch job keeps its first warnings, and a stream its last. */
  #warn({ message, withoutValues = message }: Warning): void {
    if (this.#stream && !this.#warnings.delete(message) && this.#warnings.size === MOST_WARNINGS)
      this.#warnings.delete([...this.#warnings.keys()][0] ?? '');
    if (this.#warnings.size < MOST_WARNINGS) this.#warnings.set(message, withoutValues);
  }

  #addBatch({ kind, time: _, ...figures }: EventOf<'batchFinished' | 'streamChanged'>): void {
    this.#stream = figures;
    if (kind === 'streamChanged') return;
    const { inputRows, skippedRows, stages, skewRatio } = this.#metrics(undefined);
    this.#past = { inputRows, skippedRows, stages, skewRatio };
    this.stages.endBatch();
    this.#inputs.clear();
  }

  #addTask(event: EventOf<'taskFinished'>): void {
    this.stages.addTask(event, this.#executors.addTask(event));
    for (const count of event.inputs) this.#inputs.set(count.key, count);
    this.#counts.tasks++;
    this.#counts.shuffleBytes += event.shuffleBytesWritten;
    this.#counts.spillBytes += event.spillBytes;
    this.#taskSeconds = addTime(this.#taskSeconds, event.phases);
  }

  /** Several queries read the same input, so only the largest scan counts. */
  #addQuery({ inputRows, shuffleBytes, spillBytes }: EventOf<'sparkQuery'>): void {
    this.#past.inputRows = Math.max(this.#past.inputRows, inputRows);
    this.#counts.shuffleBytes += shuffleBytes;
    this.#counts.spillBytes += spillBytes;
  }

  #slowestStages(): Report['slowestStages'] {
    const slowest = this.stages.recent().toSorted((a, b) => b.seconds - a.seconds);
    return slowest.slice(0, SLOWEST_STAGES).map(({ number, purpose, tasks, seconds, spillBytes, skewRatio }) => ({
      stage: number,
      purpose: clipped(purpose, LONGEST_PURPOSE),
      tasks,
      seconds: inMilliseconds(seconds),
      spillBytes,
      skewRatio,
    }));
  }

  #metrics(end: EventOf<'runFinished'> | undefined): RunMetrics {
    const inputs = [...this.#inputs.values()];
    const stages = this.stages.current();
    const past = this.#past;
    const usages = new Map<string, Usage>([['', this.#executors.forgotten]]);
    for (const { id, usage } of this.#executors.byId.values()) if (usage) usages.set(id, usage);
    const peakMemoryBytes = Math.max(0, ...[...usages.values()].map((usage) => usage.peakMemoryBytes));
    if (end) usages.set(DRIVER_ID, end.driverUsage);
    const now = end?.time ?? this.#lastTime;
    return {
      inputRows: past.inputRows + totalOf(inputs, 'rows'),
      skippedRows: past.skippedRows + totalOf(inputs, 'skipped'),
      stages: past.stages + stages.length,
      ...this.#counts,
      gcSeconds: inMilliseconds(totalOf([...usages.values()], 'gcSeconds')),
      skewRatio: stages.reduce((worst, { skewRatio = 1 }) => Math.max(worst, skewRatio), past.skewRatio),
      peakMemoryBytes,
      runSeconds: Math.max(0, Date.parse(now) - Date.parse(this.#start.time)) / 1000,
      slotSeconds: inMilliseconds(this.#executors.slotSeconds(Date.parse(this.#workEnd ?? now))),
      taskSeconds: this.#taskSeconds,
    };
  }
}
