// The controller that the leader runs: three watches feed two work queues, for the reconcilers of jobs and of schedules.
import type { Logger } from 'pino';
import { messageOf } from '../common/errors.ts';
import type { Metrics } from '../common/metrics.ts';
import { QueueManager } from './admission/queue-manager.ts';
import { workloadOf } from './admission/workload.ts';
import type { OperatorConfig } from './config.ts';
import { measured } from './controller-metrics.ts';
import { DriverClients } from './driver-clients.ts';
import { Cache } from './kube/cache.ts';
import type { Kube } from './kube/client.ts';
import { EventRecorder } from './kube/event-recorder.ts';
import { type AnalysisJob, controllerOf, type KubeObject, keyOf, type Pod, type Schedule } from './kube/objects.ts';
import { slimCustom, slimPod } from './kube/slim.ts';
import { WorkQueue } from './kube/work-queue.ts';
import { LABELS } from './pods/identity.ts';
import { Reconciler } from './reconcile/reconciler.ts';
import { reconcileSchedule } from './schedule/reconciler.ts';

const UNTIL_LISTED_MS = 200;

function wakeOwner(queue: WorkQueue, child: KubeObject): void {
  const owner = controllerOf(child);
  if (owner) queue.add(`${child.metadata.namespace}/${owner.name}`);
}

export class Controller {
  readonly jobs: Cache<AnalysisJob>;
  readonly #pods: Cache<Pod>;
  readonly schedules: Cache<Schedule>;
  readonly #jobQueue: WorkQueue;
  readonly #scheduleQueue: WorkQueue;
  readonly #drivers: DriverClients;
  readonly #queues: QueueManager;
  readonly #recorder: EventRecorder;
  readonly #reconciler: Reconciler;

  constructor(kube: Kube, config: OperatorConfig, log: Logger, metrics: Metrics) {
    const queueOf = (kind: string, work: (key: string) => Promise<number | undefined>): WorkQueue => {
      const pass = measured(metrics, kind, work);
      const queue = new WorkQueue({
        work: async (key) => (this.#knows(key) ? pass(key) : UNTIL_LISTED_MS),
        failed: (object, error) => log.error({ kind, object }, messageOf(error)),
      });
      metrics.beforeScrape(() => metrics.get('quern_operator_backlog').set({ kind }, queue.backlog));
      return queue;
    };
    const jobQueue = queueOf('AnalysisJob', (key) => this.#reconciler.reconcile(key));
    const scheduleQueue = queueOf('ScheduledAnalysisJob', (key) => reconcileSchedule(parts, key));
    const wake = (key: string): void => jobQueue.add(key);
    const drivers = new DriverClients(wake);
    const queues = new QueueManager(config.queues, wake);
    const recorder = new EventRecorder(kube, log);

    const common = { kube, log, namespaces: config.namespaces };
    const jobs = new Cache<AnalysisJob>({
      ...common,
      resource: 'analysisjobs',
      slim: slimCustom,
      changed: (job, isGone) => {
        queues.update(keyOf(job), isGone ? undefined : workloadOf(job));
        wake(keyOf(job));
        wakeOwner(scheduleQueue, job);
      },
    });
    const pods = new Cache<Pod>({
      ...common,
      resource: 'pods',
      labelSelector: LABELS.uid,
      slim: slimPod,
      changed: (pod) => wakeOwner(jobQueue, pod),
    });
    const schedules = new Cache<Schedule>({
      ...common,
      resource: 'scheduledanalysisjobs',
      slim: slimCustom,
      changed: (schedule) => scheduleQueue.add(keyOf(schedule)),
    });
    const parts = { kube, config, jobs, pods, schedules, drivers, queues, recorder };
    this.jobs = jobs;
    this.#pods = pods;
    this.schedules = schedules;
    this.#jobQueue = jobQueue;
    this.#scheduleQueue = scheduleQueue;
    this.#drivers = drivers;
    this.#queues = queues;
    this.#recorder = recorder;
    this.#reconciler = new Reconciler(parts);
  }

  get isAlive(): boolean {
    return this.#watches().every(({ isAlive }) => isAlive);
  }

  get isReady(): boolean {
    return this.#watches().every(({ state }) => state === 'listed');
  }

  /** The keys are the values of a metric's label. */
  tracked(): Record<string, number> {
    return {
      jobs: this.jobs.all().length,
      schedules: this.schedules.all().length,
      pods: this.#pods.all().length,
      drivers: this.#drivers.size,
      tickets: this.#queues.size,
      obstacles: this.#reconciler.blockers.size,
      timers: this.#jobQueue.timers + this.#scheduleQueue.timers,
    };
  }

  /** After `signal`, it finishes the passes that are under way. */
  async run(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#watches().map((watch) => watch.run(signal)));
    await Promise.all([this.#jobQueue.close(), this.#scheduleQueue.close()]);
    this.#drivers.close();
    await this.#recorder.flush();
  }

  #watches() {
    return [...this.jobs.watches, ...this.#pods.watches, ...this.schedules.watches];
  }

  /** Queues span namespaces, so no job is admitted before all that can be listed are. */
  #knows(key: string): boolean {
    const isCounted = this.jobs.watches.every(({ state }) => state !== 'starting');
    return isCounted && this.jobs.knows(key) && this.#pods.knows(key);
  }
}
