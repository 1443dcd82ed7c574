// Sends Kubernetes Events. They are only informative, so none holds up a job and one that fails is dropped.
import pLimit from 'p-limit';
import type { Logger } from 'pino';
import { timestamp } from '../../api/status.ts';
import { messageOf } from '../../common/errors.ts';
import { clipped } from '../../common/words.ts';
import type { Kube } from './client.ts';
import { type CustomResource, keyOf, pathOf } from './objects.ts';

const AT_ONCE = 4;
const MOST_WAITING = 5000;
const LONGEST_MESSAGE = 1000;

export interface KubeEvent {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

export const normal = (reason: string, message: string): KubeEvent => ({ type: 'Normal', reason, message });
export const warning = (reason: string, message: string): KubeEvent => ({ type: 'Warning', reason, message });

export class EventRecorder {
  readonly #kube: Kube;
  readonly #log: Logger;
  readonly #limit = pLimit(AT_ONCE);
  readonly #unsent = new Set<Promise<unknown>>();
  #lastNumber = 0;

  constructor(kube: Kube, log: Logger) {
    this.#kube = kube;
    this.#log = log;
  }

  record(object: CustomResource<unknown>, { type, reason, message }: KubeEvent): void {
    const { apiVersion, kind, metadata } = object;
    const { name, namespace, uid } = metadata;
    this.#log[type === 'Warning' ? 'warn' : 'info']({ kind, object: keyOf(object), reason }, message);
    if (this.#unsent.size >= MOST_WAITING) return;
    // kubectl orders the events of one second by their names.
    this.#lastNumber = Math.max(this.#lastNumber + 1, Date.now() * 1000);
    const now = timestamp(new Date());
    const event = {
      metadata: { name: `${name.slice(0, 200).replace(/[-.]+$/, '')}.${this.#lastNumber.toString(16)}` },
      involvedObject: { apiVersion, kind, name, namespace, uid },
      source: { component: 'quern' },
      type,
      reason,
      message: clipped(message, LONGEST_MESSAGE),
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    };
    const sending = this.#limit(() => this.#kube.send('POST', pathOf('events', namespace), event))
      .catch((error: unknown) => this.#log.warn({ object: keyOf(object) }, `Dropped an event: ${messageOf(error)}`))
      .finally(() => this.#unsent.delete(sending));
    this.#unsent.add(sending);
  }

  async flush(): Promise<void> {
    await Promise.all(this.#unsent);
  }
}
