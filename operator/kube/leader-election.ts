// Leader election on a Lease. Only the lengths of time on this machine's clock count, so clocks need not agree.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../common/errors.ts';
import { hasStatus, type Kube } from './client.ts';
import { pathOf } from './objects.ts';

export interface LeaseOptions {
  readonly namespace: string;
  readonly name: string;
  /** No two live processes may share it. */
  readonly holder: string;
  /** How long the others wait for a silent leader. */
  readonly seconds: number;
}

interface LeaseSpec {
  readonly holderIdentity?: string | undefined;
  readonly leaseDurationSeconds?: number;
  readonly leaseTransitions?: number;
  readonly acquireTime?: string;
}

interface LeaseObject {
  readonly metadata: { readonly name: string; readonly resourceVersion?: string };
  readonly spec?: LeaseSpec;
}

/** A leader stops after this share of the Lease's length, which leaves its last requests time to land. */
const TRUSTED_SHARE = 2 / 3;
const TRIES_PER_LENGTH = 15;

const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

export class LeaderElector {
  readonly #kube: Kube;
  readonly #options: LeaseOptions;
  readonly #log: Logger;
  #seen = { version: '', since: 0 };
  #heldUntil = 0;
  #lastContact = Number.NEGATIVE_INFINITY;

  constructor(kube: Kube, options: LeaseOptions, log: Logger) {
    this.#kube = kube;
    this.#options = options;
    this.#log = log;
  }

  /** It turns false by itself, also in a process that was frozen and has not run any timer yet. */
  get isHeld(): boolean {
    return performance.now() < this.#heldUntil;
  }

  /** Whether this process could take over, if it had to. */
  get isReachable(): boolean {
    return performance.now() - this.#lastContact < this.#options.seconds * 1000;
  }

  /** Ends once it is ours, or at `signal`. */
  async acquire(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.#try(signal, this.#options.seconds * 1000 * TRUSTED_SHARE);
      if (this.isHeld) return;
      await this.#pause(1, signal);
    }
  }

  /** Ends once it is lost, or at `signal`. */
  async keep(signal: AbortSignal): Promise<void> {
    for (await this.#pause(2, signal); this.isHeld && !signal.aborted; await this.#pause(2, signal)) {
      await this.#try(signal, Math.min(this.#heldUntil - performance.now(), this.#options.seconds * 250));
      if (!this.isHeld) return;
    }
  }

  /** Spares the next leader its wait. */
  async release(): Promise<void> {
    if (!this.isHeld) return;
    this.#heldUntil = 0;
    const signal = AbortSignal.timeout(2000);
    try {
      const stored = await this.#read(signal);
      if (stored.spec?.holderIdentity !== this.#options.holder) return;
      await this.#write(stored, { ...stored.spec, holderIdentity: undefined }, signal);
    } catch (error) {
      this.#log.warn(`Cannot release the Lease: ${messageOf(error)}`);
    }
  }

  #pause(tries: number, signal: AbortSignal): Promise<void> {
    const length = (tries * this.#options.seconds * 1000) / TRIES_PER_LENGTH;
    return sleep(length, undefined, { signal }).catch(() => undefined);
  }

  async #try(stop: AbortSignal, limitMs: number): Promise<void> {
    const { holder, seconds } = this.#options;
    const start = performance.now();
    const signal = AbortSignal.timeout(Math.max(1, Math.ceil(limitMs)));
    try {
      const stored = await this.#read(signal);
      this.#lastContact = performance.now();
      const { holderIdentity, leaseTransitions = 0, acquireTime } = stored.spec ?? {};
      const isOurs = holderIdentity === holder;
      if (!isOurs && holderIdentity) this.#heldUntil = 0;
      if (stop.aborted || !(isOurs || this.#isFree(stored))) return;
      const term = isOurs
        ? { leaseTransitions, acquireTime }
        : { leaseTransitions: leaseTransitions + 1, acquireTime: microTime() };
      await this.#write(stored, { ...term, holderIdentity: holder, leaseDurationSeconds: seconds }, signal);
      this.#heldUntil = start + seconds * 1000 * TRUSTED_SHARE;
    } catch (error) {
      if (!hasStatus(error, 409)) this.#log.warn(`Cannot use the Lease: ${messageOf(error)}`);
    }
  }

  #isFree({ metadata: { resourceVersion: version = '' }, spec }: LeaseObject): boolean {
    if (version !== this.#seen.version) this.#seen = { version, since: performance.now() };
    const lengthMs = (spec?.leaseDurationSeconds ?? this.#options.seconds) * 1000;
    // If the Lease was deleted, its holder makes it again or stops within that time.
    const isVacant = spec ? !spec.holderIdentity : this.#seen.since === 0;
    return isVacant || performance.now() - this.#seen.since > lengthMs || this.isHeld;
  }

  #read(signal: AbortSignal): Promise<LeaseObject> {
    const { namespace, name } = this.#options;
    return this.#kube
      .send<LeaseObject>('GET', pathOf('leases', namespace, name), undefined, signal)
      .catch((error: unknown) => (hasStatus(error, 404) ? { metadata: { name } } : Promise.reject(error)));
  }

  /** The version in `metadata` makes it fail if another process has written meanwhile. */
  #write({ metadata }: LeaseObject, spec: LeaseSpec, signal: AbortSignal): Promise<unknown> {
    const { namespace, name } = this.#options;
    const body = { metadata, spec: { ...spec, renewTime: microTime() } };
    if (metadata.resourceVersion) return this.#kube.send('PUT', pathOf('leases', namespace, name), body, signal);
    return this.#kube.send('POST', pathOf('leases', namespace), body, signal);
  }
}

/** A client that sends nothing unless the Lease is held, and whose requests end at `signal`. */
export function fenced(kube: Kube, lease: LeaderElector, signal: AbortSignal): Kube {
  return {
    stream: kube.stream,
    send: (method, path, body, own = signal) =>
      lease.isHeld ? kube.send(method, path, body, own) : Promise.reject(new Error('The Lease is lost')),
  };
}
