// Keeps every job's workload, and requeues the jobs whose admission decision has changed.
import { isDeepStrictEqual } from 'node:util';
import type { OperatorConfig } from '../config.ts';
import { type Admission, type AdmissionDecision, AdmissionSnapshot } from './gang-admission.ts';
import type { Workload } from './workload.ts';

const WAKE_DELAY_MS = 100;
const EXACT_PLACES = 10;

/** Far back in a long line, a job is woken only for moves by a tenth. Else each admission would rewrite every status. */
function wakeKeyOf(decision: AdmissionDecision): string {
  if (decision.kind === 'admit' || decision.kind === 'yield') return decision.kind;
  const isFar = decision.kind === 'wait' && decision.position > EXACT_PLACES;
  return isFar ? String(Math.floor(Math.log(decision.position) / Math.log(1.1))) : decision.message;
}

export class QueueManager {
  readonly #queues: OperatorConfig['queues'];
  readonly #wake: (key: string) => void;
  readonly #workloads = new Map<string, Workload>();
  #wakeKeys = new Map<string, string>();
  #snapshot: AdmissionSnapshot | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(queues: OperatorConfig['queues'], wake: (key: string) => void) {
    this.#queues = queues;
    this.#wake = wake;
  }

  get size(): number {
    return this.#workloads.size;
  }

  update(key: string, workload: Workload | undefined): void {
    if (isDeepStrictEqual(workload, this.#workloads.get(key))) return;
    if (workload) this.#workloads.set(key, workload);
    else this.#workloads.delete(key);
    this.#snapshot = undefined;
    this.#timer ??= setTimeout(() => this.#wakeMoved(), WAKE_DELAY_MS).unref();
  }

  admissionOf(key: string): Admission {
    const admission = this.#current().of(this.#workloads.get(key));
    if (admission.decision) this.#wakeKeys.set(key, wakeKeyOf(admission.decision));
    return admission;
  }

  #current(): AdmissionSnapshot {
    this.#snapshot ??= new AdmissionSnapshot(this.#workloads.values(), this.#queues);
    return this.#snapshot;
  }

  #wakeMoved(): void {
    const before = this.#wakeKeys;
    this.#timer = undefined;
    this.#wakeKeys = new Map([...this.#current().decisions].map(([key, decision]) => [key, wakeKeyOf(decision)]));
    for (const [key, wakeKey] of this.#wakeKeys) if (wakeKey !== before.get(key)) this.#wake(key);
  }
}
