// One pass over one job: observe, decide, store the status, and only then act.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { isFinished } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import type { OperatorConfig } from '../config.ts';
import type { DriverLinks } from '../driver-links.ts';
import { getIfExists, hasStatus, type Kube } from '../kube/client.ts';
import { type AnalysisJob, keyOf, type Pod, pathOf } from '../kube/objects.ts';
import type { Watch } from '../kube/watch.ts';
import { driverName, LABELS, tokenOf } from '../pods/identity.ts';
import { decide } from './decide.ts';
import type { Action, Observation, Refusal } from './observation.ts';

const REFUSAL_RETRY_MS = 5000;

export interface ReconcilerParts {
  readonly kube: Kube;
  readonly jobs: Watch<AnalysisJob>;
  readonly pods: Watch<Pod>;
  readonly links: DriverLinks;
  readonly config: OperatorConfig;
  readonly log: Logger;
}

export class Reconciler {
  readonly #parts: ReconcilerParts;
  readonly #refusals = new Map<string, Refusal & { readonly uid: string }>();

  constructor(parts: ReconcilerParts) {
    this.#parts = parts;
  }

  /** Returns when to look again, if no event would tell. */
  async reconcile(key: string): Promise<number | undefined> {
    const { links, config } = this.#parts;
    const job = await this.#job(key);
    if (!job || job.metadata.deletionTimestamp) {
      links.unfollow(key);
      this.#refusals.delete(key);
      return undefined;
    }

    const observation = await this.#observe(job);
    const { status, actions, follow, recheckMs } = decide(observation, config);
    if (!(await this.#store(job, status))) return 0;
    if (follow) links.follow(key, { ip: follow, token: tokenOf(job, config.tokenKey) });
    else links.unfollow(key);

    const refusal = await this.#apply(job, actions);
    if (refusal) this.#refusals.set(key, { ...refusal, uid: job.metadata.uid });
    else this.#refusals.delete(key);
    // The status shows that a refusal came or went on the next pass.
    if (Boolean(refusal) !== Boolean(observation.refusal)) return 0;
    return refusal ? REFUSAL_RETRY_MS : recheckMs;
  }

  /** The cache may lag behind our own last write, and acting on that could start a finished job's pods again. */
  async #job(key: string): Promise<AnalysisJob | undefined> {
    const cached = this.#parts.jobs.get(key);
    if (!cached || isFinished(cached.status ?? {})) return cached;
    return getIfExists(this.#parts.kube, pathOf('analysisjobs', cached.metadata.namespace, cached.metadata.name));
  }

  async #observe(job: AnalysisJob): Promise<Observation> {
    const { kube, pods, links, config } = this.#parts;
    const { namespace, uid } = job.metadata;
    const own = pods
      .all()
      .filter(({ metadata }) => metadata.namespace === namespace && metadata.labels?.[LABELS.uid] === uid);
    let driver = own.find(({ metadata }) => metadata.name === driverName(job));
    // A missing driver fails the job, so the cache's word is not enough.
    if (!driver && job.status?.driverPod && !isFinished(job.status))
      driver = await getIfExists(kube, pathOf('pods', namespace, driverName(job)));
    const executors = own.filter(({ metadata }) => metadata.labels?.[LABELS.role] === 'executor');
    const refusal = this.#refusals.get(keyOf(job));
    const heard = links.heard(keyOf(job), tokenOf(job, config.tokenKey));
    return { job, driver, executors, ...heard, refusal: refusal?.uid === uid ? refusal : undefined, now: new Date() };
  }

  /** False if the job changed meanwhile. */
  async #store(job: AnalysisJob, status: JobStatus): Promise<boolean> {
    if (isDeepStrictEqual(JSON.parse(JSON.stringify(status)), job.status)) return true;
    const { namespace, name } = job.metadata;
    try {
      await this.#parts.kube.send('PUT', `${pathOf('analysisjobs', namespace, name)}/status`, { ...job, status });
    } catch (error) {
      if (hasStatus(error, 404, 409)) return false;
      throw error;
    }
    if (status.phase !== job.status?.phase)
      this.#parts.log.info({ job: keyOf(job), reason: status.failure?.reason }, status.phase);
    return true;
  }

  async #apply(job: AnalysisJob, actions: readonly Action[]): Promise<Refusal | undefined> {
    for (const action of actions) {
      try {
        await this.#act(job, action);
      } catch (error) {
        // 403 is a quota or a policy, which may change. A pod's invalid volume or variable never will.
        if (action.kind === 'create' && hasStatus(error, 400, 403, 413, 422))
          return { message: error.message, isFinal: error.status !== 403 };
        const isDoneAlready =
          action.kind === 'create'
            ? hasStatus(error, 409) && /already exists/.test(error.message)
            : hasStatus(error, 404);
        if (!isDoneAlready) throw error;
      }
    }
    return undefined;
  }

  #act(job: AnalysisJob, action: Action): Promise<unknown> {
    const { kube, links, config } = this.#parts;
    const { namespace } = job.metadata;
    switch (action.kind) {
      case 'create':
        return kube.send('POST', `${pathOf(action.resource, namespace)}?fieldValidation=Strict`, action.manifest);
      case 'deletePod':
        return kube.send('DELETE', pathOf('pods', namespace, action.name));
      case 'release':
        return links.release({ ip: action.ip, token: tokenOf(job, config.tokenKey) });
    }
  }
}
