// One pass over one job: observe, decide, store the status, and only then act.
import type { Ledger } from '../admission/ledger.ts';
import { ticketOf } from '../admission/ticket.ts';
import type { OperatorConfig } from '../config.ts';
import type { DriverLinks } from '../driver-links.ts';
import { type Cache, create } from '../kube/cache.ts';
import type { Kube } from '../kube/client.ts';
import { type AnalysisJob, isDeleted, keyOf, type Pod, pathOf } from '../kube/objects.ts';
import type { Recorder } from '../kube/recorder.ts';
import { runIdOf, tokenOf } from '../pods/identity.ts';
import { decide } from './decide.ts';
import type { Action, Observation } from './observation.ts';
import { hintFor, type Obstacle, pauseAfter, refusalOf } from './obstacles.ts';
import { storyOf } from './story.ts';

export interface ReconcilerParts {
  readonly kube: Kube;
  readonly jobs: Cache<AnalysisJob>;
  readonly pods: Cache<Pod>;
  readonly links: DriverLinks;
  readonly ledger: Ledger;
  readonly recorder: Recorder;
  readonly config: OperatorConfig;
}

type Met = Pick<Obstacle, 'refusal' | 'hint' | 'readAt'>;

export class Reconciler {
  readonly obstacles = new Map<string, Obstacle>();
  readonly #parts: ReconcilerParts;
  readonly #leadingSince = new Date().toISOString();

  constructor(parts: ReconcilerParts) {
    this.#parts = parts;
  }

  /** Returns when to look again, if no event would tell. */
  async reconcile(key: string): Promise<number | undefined> {
    const { jobs, links, ledger, recorder, config } = this.#parts;
    const stored = jobs.get(key);
    if (!stored || isDeleted(stored)) {
      links.unfollow(key);
      this.obstacles.delete(key);
      return undefined;
    }

    // No other pass runs between these two steps, so no two jobs are given the same room.
    const { status, actions, follow, recheckMs } = decide(this.#observe(stored), config);
    const job = { ...stored, status };
    ledger.note(key, ticketOf(job));

    if (!(await jobs.setStatus(stored, status))) return undefined;
    for (const notice of storyOf(stored.status ?? {}, status)) recorder.tell(job, notice);
    if (follow) links.follow(key, { url: follow, token: tokenOf(job, config.tokenKey) });
    else links.unfollow(key);
    const pauseMs = this.#remember(job, await this.#apply(job, actions));
    return pauseMs === undefined ? recheckMs : Math.min(pauseMs, recheckMs ?? pauseMs);
  }

  #obstacleOf(job: AnalysisJob): Obstacle | undefined {
    const obstacle = this.obstacles.get(keyOf(job));
    return obstacle?.runId === runIdOf(job) ? obstacle : undefined;
  }

  #observe(job: AnalysisJob): Observation {
    const { pods, links, ledger, config } = this.#parts;
    const key = keyOf(job);
    const { refusal, hint } = this.#obstacleOf(job) ?? {};
    ledger.note(key, ticketOf(job)); // The last pass may have failed to store what it noted.
    return {
      job,
      pods: pods.ownedBy(job),
      ...links.heard(key, tokenOf(job, config.tokenKey)),
      standing: ledger.standingOf(key),
      refusal,
      hint,
      leadingSince: this.#leadingSince,
      now: new Date(),
    };
  }

  /** Returns when to look again for the obstacle's sake: at once if it came or went, so that the status shows that. */
  #remember(job: AnalysisJob, met: Met): number | undefined {
    const known = this.#obstacleOf(job);
    const obstacle = { ...met, runId: runIdOf(job), times: (known?.times ?? 0) + 1 };
    const isThere = met.refusal !== undefined || met.readAt !== undefined;
    if (isThere) this.obstacles.set(keyOf(job), obstacle);
    else this.obstacles.delete(keyOf(job));
    if (met.refusal?.isFinal !== known?.refusal?.isFinal || met.hint !== known?.hint) return 0;
    return isThere ? pauseAfter(obstacle) : undefined;
  }

  async #apply(job: AnalysisJob, actions: readonly Action[]): Promise<Met> {
    let met: Met = {};
    for (const action of actions) {
      try {
        if (action.kind === 'readEvents') met = await hintFor(this.#parts.kube, action.pod, this.#obstacleOf(job));
        else await this.#act(job, action);
      } catch (error) {
        if (action.kind !== 'create') throw error;
        return { ...met, refusal: refusalOf(error) };
      }
    }
    return met;
  }

  #act(job: AnalysisJob, action: Exclude<Action, { kind: 'readEvents' }>): unknown {
    const { kube, jobs, pods, links, config } = this.#parts;
    const { namespace } = job.metadata;
    switch (action.kind) {
      case 'create':
        if (action.resource === 'pods') return pods.create(namespace, action.manifest);
        return create(kube, pathOf(action.resource, namespace), action.manifest);
      case 'deletePod':
        return pods.delete(action.pod);
      case 'deleteJob':
        return jobs.delete(job, { ifUnchanged: true });
      case 'order':
        return links.order(keyOf(job), action.orders);
      case 'lastWords':
        return links.tell({ url: action.url, token: tokenOf(job, config.tokenKey) }, 'last-words', action.words);
      case 'release':
        return links.tell({ url: action.url, token: tokenOf(job, config.tokenKey) }, 'release', {
          cause: action.cause,
        });
    }
  }
}
