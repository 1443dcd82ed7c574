// Makes blocks readable as local files: in place if this process holds them, and else over HTTP.
import { setMaxListeners } from 'node:events';
import { createWriteStream, statSync, writeFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { TaskTuning } from '../../api/tuning-spec.ts';
import { codeOf, messageOf } from '../../common/errors.ts';
import { type Call, HttpError, openStream } from '../../common/http-client.ts';
import { MiB } from '../../common/memory.ts';
import { type Attempt, type Holder, producerOf, type WantedBlock } from '../protocol/block.ts';
import { batchesOf, type FetchBatch } from './batches.ts';
import { BytesInFlight } from './bytes-in-flight.ts';

const PARALLEL_FETCHES = 8;
const OWN_DISK_FAULTS = new Set(['ENOSPC', 'EDQUOT', 'EROFS', 'EACCES']);

/** A block is gone or out of reach, so its producer must run again. */
export class FetchError extends Error {
  readonly producer: Attempt;

  constructor(block: WantedBlock, cause: unknown) {
    const holders = block.holders.map(({ executor }) => executor).join(' and ');
    super(`Cannot read block ${block.id}${holders && ` of executor ${holders}`}: ${messageOf(cause)}`);
    this.producer = producerOf(block.id);
  }
}

/** The executor in this process. */
export interface LocalBlocks {
  readonly id: string;
  /** The block's file, which is written into `folder` if it must be. */
  fileOf(block: string, folder: string, signal: AbortSignal): Promise<string>;
}

export interface Fetch {
  readonly tuning: TaskTuning;
  /** Where copies go. The caller deletes it. */
  readonly folder: string;
  readonly signal: AbortSignal;
}

type PeerCall = Call & { readonly signal: AbortSignal };

interface FetchState extends Fetch {
  /** By executor. Once the driver has given one up, the rest of this fetch does not ask it again. */
  readonly calls: Map<string, PeerCall>;
  /** The executors from which a batch has failed. */
  readonly failed: Set<string>;
}

function checkSize(path: string, block: WantedBlock): string {
  const { size } = statSync(path);
  if (size !== block.bytes && !block.isPersisted) throw new Error(`it has ${size} bytes and not ${block.bytes}`);
  return path;
}

export class Fetcher {
  readonly #token: string;
  readonly #local: LocalBlocks | undefined;
  readonly #onRetry: (() => void) | undefined;
  readonly #inFlight = new BytesInFlight();
  readonly #peers = new Map<string, AbortController>();

  constructor(token: string, local?: LocalBlocks, onRetry?: () => void) {
    this.#onRetry = onRetry;
    this.#token = token;
    this.#local = local;
  }

  /** The blocks' paths, in their order. */
  async fetch(blocks: readonly WantedBlock[], fetch: Fetch): Promise<string[]> {
    await mkdir(fetch.folder, { recursive: true });
    const limit = pLimit(PARALLEL_FETCHES);
    const remote = blocks.filter(({ holders }) => holders.every(({ executor }) => executor !== this.#local?.id));
    const over = new AbortController();
    const own = {
      ...fetch,
      signal: AbortSignal.any([fetch.signal, over.signal]),
      calls: new Map(),
      failed: new Set<string>(),
    };
    const arrivals = new Map<WantedBlock, Promise<boolean>>();
    for (const batch of batchesOf(remote, fetch.tuning.maxBytesInFlight)) {
      const arrival = limit(() => this.#downloadBatch(batch, own));
      for (const block of batch.blocks) arrivals.set(block, arrival);
    }
    const pathOf = async (block: WantedBlock): Promise<string> =>
      (await arrivals.get(block)) ? join(fetch.folder, block.id) : limit(() => this.#locate(block, own));
    try {
      return await Promise.all(blocks.map(pathOf));
    } finally {
      limit.clearQueue();
      over.abort(); // After one block's fault, the others are of no use.
    }
  }

  /** Ends the fetches from these executors now. A frozen one would keep each waiting through all its retries. */
  giveUpOn(executors: readonly string[]): void {
    for (const executor of executors) {
      this.#peers.get(executor)?.abort(new Error('the driver has given it up'));
      this.#peers.delete(executor);
    }
  }

  async #locate(block: WantedBlock, fetch: FetchState): Promise<string> {
    const local = this.#local;
    const isHere = ({ executor }: Holder): boolean => executor === local?.id;
    let cause: unknown = 'no executor holds it';
    for (const holder of block.holders.toSorted((a, b) => Number(isHere(b)) - Number(isHere(a)))) {
      try {
        if (local && isHere(holder)) return checkSize(await local.fileOf(block.id, fetch.folder, fetch.signal), block);
        return await this.#download(block, holder, fetch);
      } catch (error) {
        fetch.signal.throwIfAborted();
        if (OWN_DISK_FAULTS.has(codeOf(error) ?? '')) throw error;
        cause = error;
      }
    }
    throw new FetchError(block, cause);
  }

  #callTo(executor: string, { tuning, signal: own, calls }: FetchState): PeerCall {
    const known = calls.get(executor);
    if (known) return known;
    const peer = this.#peers.get(executor) ?? new AbortController();
    this.#peers.set(executor, peer);
    const signal = AbortSignal.any([own, peer.signal]);
    setMaxListeners(0, peer.signal, signal);
    const call = { token: this.#token, signal, timeoutMs: tuning.heartbeatTimeoutMs };
    calls.set(executor, call);
    return call;
  }

  /** Whether all its blocks arrived. If not, fetching each alone makes the retries, and finds the one at fault. */
  async #downloadBatch({ holder: { executor, url }, blocks, bytes }: FetchBatch, fetch: FetchState): Promise<boolean> {
    if (fetch.failed.has(executor)) return false;
    const call = { ...this.#callTo(executor, fetch), body: { ids: blocks.map(({ id }) => id) } };
    const all = await this.#inFlight
      .within(bytes, fetch.tuning.maxBytesInFlight, async () => buffer(await openStream(`${url}/blocks`, call)))
      .catch(() => undefined);
    fetch.signal.throwIfAborted();
    if (all?.length !== bytes) {
      fetch.failed.add(executor);
      this.#onRetry?.();
      return false;
    }
    let at = 0;
    for (const block of blocks) {
      writeFileSync(join(fetch.folder, block.id), all.subarray(at, at + block.bytes));
      at += block.bytes;
    }
    return true;
  }

  async #download(block: WantedBlock, { executor, url }: Holder, fetch: FetchState): Promise<string> {
    const call = this.#callTo(executor, fetch);
    const path = join(fetch.folder, block.id);
    const { signal } = call;
    const { tuning } = fetch;
    for (let tries = 0; ; tries++) {
      try {
        await this.#inFlight.within(block.bytes, tuning.maxBytesInFlight, async () =>
          pipeline(
            await openStream(`${url}/blocks/${block.id}`, call),
            createWriteStream(path, { highWaterMark: MiB }),
          ),
        );
        return checkSize(path, block);
      } catch (error) {
        signal.throwIfAborted();
        const isFinal = (error instanceof HttpError && error.status < 500) || OWN_DISK_FAULTS.has(codeOf(error) ?? '');
        if (isFinal || tries >= tuning.fetchRetries) throw error;
        this.#onRetry?.();
        await sleep(tuning.fetchRetryWaitMs, undefined, { signal });
      }
    }
  }
}
