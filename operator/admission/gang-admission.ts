// Gang scheduling: a queue admits all of a job's pods or none, in strict FIFO order by priority and then age.
// It is a pure function of all workloads.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { bytesOf } from '../../common/memory.ts';
import { suggest } from '../../common/validate.ts';
import { counted, shownBytes } from '../../common/words.ts';
import type { OperatorConfig, QueueLimits } from '../config.ts';
import { milliCpuOf, plus, type ResourceRequest } from '../pods/resource-requests.ts';
import { NODES, quotaOf, type Workload } from './workload.ts';

export type AdmissionDecision =
  | { readonly kind: 'admit' }
  | { readonly kind: 'wait'; readonly position: number; readonly message: string }
  /** It gave its place up, and another job is next to try for the same room. */
  | { readonly kind: 'yield'; readonly message: string }
  | { readonly kind: 'inadmissible'; readonly message: string };

export interface Admission {
  /** Of a job that asks for a place. */
  readonly decision: AdmissionDecision | undefined;
  /** What its queue has left, after all that jobs hold. */
  readonly available: ResourceRequest;
  readonly othersWait: boolean;
  /** Of a job whose pods find no room: whether one ahead of it finds none there either. */
  readonly mustYield: boolean;
  /** And whether running jobs hold some of that room, which will then come free. */
  readonly mayFreeUp: boolean;
}

interface Capacity extends ResourceRequest {
  readonly jobs: number;
}

interface QueueState {
  readonly limit: Capacity;
  /** After those that hold a place, and after those too that are admitted next. */
  unheld: Capacity;
  free: Capacity;
  length: number;
}

const UNLIMITED = Number.POSITIVE_INFINITY;

function queueStateOf(limits: QueueLimits | null | undefined): QueueState {
  const { jobs = UNLIMITED, cpu, memory } = limits ?? {};
  const milliCpu = cpu === undefined ? UNLIMITED : milliCpuOf(cpu);
  const limit = { jobs, milliCpu, memoryBytes: memory === undefined ? UNLIMITED : bytesOf(memory) };
  return { limit, unheld: limit, free: limit, length: 0 };
}

const without = (room: Capacity, request: ResourceRequest): Capacity => ({
  ...plus(room, request, -1),
  jobs: room.jobs - 1,
});

/** What of `room` is too small for the request. */
function lack(room: Capacity, { milliCpu, memoryBytes }: ResourceRequest): string | undefined {
  if (room.jobs < 1) return 'a place among its jobs';
  if (milliCpu > room.milliCpu) return `${milliCpu / 1000} CPU`;
  return memoryBytes > room.memoryBytes ? `${shownBytes(memoryBytes)} of memory` : undefined;
}

function limitsIn({ jobs, milliCpu, memoryBytes }: Capacity): string {
  const limits = [
    jobs < UNLIMITED && counted(jobs, 'job'),
    milliCpu < UNLIMITED && `${milliCpu / 1000} CPU`,
    memoryBytes < UNLIMITED && `${shownBytes(memoryBytes)} of memory`,
  ];
  return limits.filter(Boolean).join(', ');
}

function decideIn(queueState: QueueState, { queue, request }: Workload): AdmissionDecision {
  const limits = (): string => `The queue ${queue} allows ${limitsIn(queueState.limit)}`;
  const never = lack(queueState.limit, request);
  if (never) return { kind: 'inadmissible', message: `${limits()}, so this job, which needs ${never}, can never fit.` };
  const needed = lack(queueState.free, request);
  if (queueState.length === 0 && !needed) {
    queueState.free = without(queueState.free, request);
    return { kind: 'admit' };
  }
  const position = ++queueState.length;
  const message =
    position === 1
      ? `Next in line, and waiting for ${needed}. ${limits()}.`
      : `Waiting behind ${counted(position - 1, 'job')} in the queue ${queue}.`;
  return { kind: 'wait', position, message };
}

const byRank = (a: Workload, b: Workload): number =>
  b.priority - a.priority || a.since - b.since || (a.key < b.key ? -1 : 1);

const contestOf = ({ queue, shortage }: Workload): string => `${queue} ${shortage}`;

export class AdmissionSnapshot {
  readonly decisions = new Map<string, AdmissionDecision>();
  readonly #queueStates: Map<string, QueueState>;
  /** For each queue and shortage, the one job that may keep pods waiting there. */
  readonly #firsts = new Map<string, string>();
  readonly #busy = new Set<string>();

  constructor(workloads: Iterable<Workload>, queues: OperatorConfig['queues']) {
    const named = Object.entries({ [DEFAULTS.queue]: null, ...queues });
    this.#queueStates = new Map(named.map(([name, limits]) => [name, queueStateOf(limits)]));
    const contenders: Workload[] = [];
    for (const workload of workloads) {
      if (workload.state !== 'pending') this.#hold(workload);
      if (workload.state === 'pending' || workload.shortage) contenders.push(workload);
    }
    for (const workload of contenders.sort(byRank)) {
      const { key, shortage, state } = workload;
      if (shortage && !this.#firsts.has(contestOf(workload))) this.#firsts.set(contestOf(workload), key);
      if (state === 'pending') this.decisions.set(key, this.#decide(workload));
    }
  }

  of(workload: Workload | undefined): Admission {
    const { unheld, length } = this.#queueStates.get(workload?.queue ?? '') ?? queueStateOf(null);
    return {
      decision: workload && this.decisions.get(workload.key),
      available: unheld,
      othersWait: length > 0,
      mustYield: workload !== undefined && this.#mustYield(workload),
      mayFreeUp: this.#busy.has(workload?.shortage ?? ''),
    };
  }

  #mustYield(workload: Workload): boolean {
    return workload.shortage !== undefined && this.#firsts.get(contestOf(workload)) !== workload.key;
  }

  #hold({ queue, request, state, namespace }: Workload): void {
    if (state === 'running') this.#busy.add(NODES).add(quotaOf(namespace));
    const queueState = this.#queueStates.get(queue);
    if (!queueState) return;
    queueState.unheld = without(queueState.unheld, request);
    queueState.free = queueState.unheld;
  }

  #decide(workload: Workload): AdmissionDecision {
    const queueState = this.#queueStates.get(workload.queue);
    if (!queueState) {
      const known = suggest(workload.queue, [...this.#queueStates.keys()]);
      return { kind: 'inadmissible', message: `The operator has no queue "${workload.queue}". ${known}` };
    }
    if (!this.#mustYield(workload)) return decideIn(queueState, workload);
    const place = workload.shortage === NODES ? 'on the nodes' : "in the namespace's quota";
    return {
      kind: 'yield',
      message: `Its pods found no room ${place}. It waits behind ${this.#firsts.get(contestOf(workload))}.`,
    };
  }
}
