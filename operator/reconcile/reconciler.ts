// One pass over one job: observe, decide, store the status, and only then act.
import type { QueueManager } from '../admission/queue-manager.ts';
import { workloadOf } from '../admission/workload.ts';
import type { OperatorConfig } from '../config.ts';
import type { DriverClients } from '../driver-clients.ts';
import { type Cache, create } from '../kube/cache.ts';
import type { Kube } from '../kube/client.ts';
import type { EventRecorder } from '../kube/event-recorder.ts';
import { type AnalysisJob, isDeleted, keyOf, type Pod, pathOf } from '../kube/objects.ts';
import { runIdOf, tokenOf } from '../pods/identity.ts';
import { decide } from './decide.ts';
import { eventsOf } from './events.ts';
import type { Action, Observation } from './observation.ts';
import { pauseAfter, readPodWarning, rejectionOf, type StartBlocker } from './start-blockers.ts';

export interface ReconcilerParts {
  readonly kube: Kube;
  readonly jobs: Cache<AnalysisJob>;
  readonly pods: Cache<Pod>;
  readonly drivers: DriverClients;
  readonly queues: QueueManager;
  readonly recorder: EventRecorder;
  readonly config: OperatorConfig;
}

type ObservedBlocker = Pick<StartBlocker, 'rejection' | 'podWarning' | 'readAt'>;

export class Reconciler {
  readonly blockers = new Map<string, StartBlocker>();
  readonly #parts: ReconcilerParts;
  readonly #leadingSince = new Date().toISOString();

  constructor(parts: ReconcilerParts) {
    this.#parts = parts;
  }

  /** Returns when to look again, if no event would tell. */
  async reconcile(key: string): Promise<number | undefined> {
    const { jobs, drivers, queues, recorder, config } = this.#parts;
    const stored = jobs.get(key);
    if (!stored || isDeleted(stored)) {
      drivers.unwatch(key);
      this.blockers.delete(key);
      return undefined;
    }

    // No other pass runs between these two steps, so no two jobs are given the same room.
    const { status, actions, driverUrl, recheckMs } = decide(this.#observe(stored), config);
    const job = { ...stored, status };
    queues.update(key, workloadOf(job));

    if (!(await jobs.setStatus(stored, status))) return undefined;
    for (const event of eventsOf(stored.status ?? {}, status)) recorder.record(job, event);
    if (driverUrl) drivers.watch(key, { url: driverUrl, token: tokenOf(job, config.tokenKey) });
    else drivers.unwatch(key);
    const pauseMs = this.#remember(job, await this.#apply(job, actions));
    return pauseMs === undefined ? recheckMs : Math.min(pauseMs, recheckMs ?? pauseMs);
  }

  #blockerOf(job: AnalysisJob): StartBlocker | undefined {
    const blocker = this.blockers.get(keyOf(job));
    return blocker?.runId === runIdOf(job) ? blocker : undefined;
  }

  #observe(job: AnalysisJob): Observation {
    const { pods, drivers, queues, config } = this.#parts;
    const key = keyOf(job);
    const { rejection, podWarning } = this.#blockerOf(job) ?? {};
    queues.update(key, workloadOf(job)); // The last pass may have failed to store what it noted.
    return {
      job,
      pods: pods.ownedBy(job),
      ...drivers.stateOf(key, tokenOf(job, config.tokenKey)),
      admission: queues.admissionOf(key),
      rejection,
      podWarning,
      leadingSince: this.#leadingSince,
      now: new Date(),
    };
  }

  /** Returns when to look again for the blocker's sake: at once if it came or went, so that the status shows that. */
  #remember(job: AnalysisJob, observed: ObservedBlocker): number | undefined {
    const known = this.#blockerOf(job);
    const blocker = { ...observed, runId: runIdOf(job), times: (known?.times ?? 0) + 1 };
    const isThere = observed.rejection !== undefined || observed.readAt !== undefined;
    if (isThere) this.blockers.set(keyOf(job), blocker);
    else this.blockers.delete(keyOf(job));
    if (observed.rejection?.isFinal !== known?.rejection?.isFinal || observed.podWarning !== known?.podWarning)
      return 0;
    return isThere ? pauseAfter(blocker) : undefined;
  }

  async #apply(job: AnalysisJob, actions: readonly Action[]): Promise<ObservedBlocker> {
    let observed: ObservedBlocker = {};
    for (const action of actions) {
      try {
        if (action.kind === 'readEvents')
          observed = await readPodWarning(this.#parts.kube, action.pod, this.#blockerOf(job));
        else await this.#act(job, action);
      } catch (error) {
        if (action.kind !== 'create') throw error;
        return { ...observed, rejection: rejectionOf(error) };
      }
    }
    return observed;
  }

  #act(job: AnalysisJob, action: Exclude<Action, { kind: 'readEvents' }>): unknown {
    const { kube, jobs, pods, drivers, config } = this.#parts;
    const { namespace } = job.metadata;
    switch (action.kind) {
      case 'create':
        if (action.resource === 'pods') return pods.create(namespace, action.manifest);
        return create(kube, pathOf(action.resource, namespace), action.manifest);
      case 'deletePod':
        return pods.delete(action.pod);
      case 'deleteJob':
        return jobs.delete(job, { ifUnchanged: true });
      case 'updatePool':
        return drivers.updatePool(keyOf(job), action.update);
      case 'crashLogs':
        return drivers.notify({ url: action.url, token: tokenOf(job, config.tokenKey) }, 'last-words', action.body);
      case 'release':
        return drivers.notify({ url: action.url, token: tokenOf(job, config.tokenKey) }, 'release', {
          cause: action.cause,
        });
    }
  }
}
