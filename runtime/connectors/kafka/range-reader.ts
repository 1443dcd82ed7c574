// Reads an exact range of one partition. Offsets may have gaps, from compaction and from transactions.
//
// An offset is passed only when a batch's header lies at or beyond it, or it is shown to be lost. A fetch in a gap gives
// the next batch that there is, and the cleaner leaves the newest segment alone, so the end of a gap always shows. An
// answer with no batch proves nothing: tiered storage, quotas and a new leader all give those.
import { setTimeout as sleep } from 'node:timers/promises';
import { JobError, messageOf } from '../../../common/errors.ts';
import { readNotices } from '../../storage/read-notices.ts';
import { isOutage, protocolErrorOf } from './client.ts';
import { KafkaCluster, type Leader } from './cluster.ts';
import { acceptLoss, isRecreated, LOSSES, truncations } from './data-loss.ts';
import { lower, type Messages, partitionName } from './offset-ranges.ts';
import { UndecodableBatch, type Values, valuesIn } from './record-batches.ts';

const FETCH_BYTES = 2 ** 19;
const ONE_BATCH = 1;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 3000;
/** A change of leader is over sooner, and is not worth a report. */
const OUTAGE_AFTER_MS = 1000;

class RangeReader {
  readonly #range: Messages;
  readonly #cluster: KafkaCluster;
  readonly #signal: AbortSignal;
  #offset: bigint;
  /** It is lowered to where a truncated log departs from the one that the range was planned on. */
  #until: bigint;
  /** The last leader epoch whose log is known to hold the range. */
  #checkedEpoch: number | undefined;
  #maxBytes = FETCH_BYTES;

  constructor(range: Messages, signal: AbortSignal) {
    this.#range = range;
    this.#cluster = new KafkaCluster({ server: range.server, field: `spec.inputs.${range.input}.kafka`, signal });
    this.#signal = signal;
    this.#offset = BigInt(range.from);
    this.#until = BigInt(range.until);
    this.#checkedEpoch = range.epoch;
  }

  get isDone(): boolean {
    return this.#offset >= this.#until;
  }

  /** Nothing, if it has only learnt how to go on. */
  async read(): Promise<Values | undefined> {
    const start = performance.now();
    try {
      for (let tries = 0; ; tries++) {
        try {
          return await this.#try(tries > 0);
        } catch (error) {
          if (!isOutage(error)) throw error;
          if (performance.now() - start > OUTAGE_AFTER_MS) readNotices.setOutage(this, error.message);
        }
        await sleep(Math.min(FIRST_PAUSE_MS * 2 ** tries, LONGEST_PAUSE_MS), undefined, { signal: this.#signal });
      }
    } finally {
      readNotices.setOutage(this, undefined);
    }
  }

  async #try(needsMetadata: boolean): Promise<Values | undefined> {
    const leader = await this.#leader(needsMetadata);
    if (!leader) return undefined;
    if (leader.epoch !== this.#checkedEpoch && (await this.#cutToLog(leader))) return undefined;
    const fetched = await this.#cluster
      .fetch(leader, this.#offset, this.#maxBytes)
      .catch((error: unknown) => this.#recover(leader, error));
    if (!fetched) return undefined;
    const found = valuesIn(fetched, this.#offset, this.#until);
    if (found.next > this.#offset) {
      this.#offset = found.next;
      return found;
    }
    if (fetched.highWatermark < this.#until && (await this.#cutToLog(leader))) return undefined;
    throw this.#cluster.unavailable(`it sends nothing for offset ${this.#offset} of ${partitionName(leader)}.`);
  }

  /** Nothing, if the topic is another one now. The driver warns of that at its next poll. */
  async #leader(isFresh: boolean): Promise<Leader | undefined> {
    const { topic, partition, topicId } = this.#range;
    const leaders = await this.#cluster.leaders([topic], isFresh);
    const first = leaders[0] as Leader;
    if (await isRecreated(this.#cluster, first, topicId)) {
      acceptLoss(this.#range, LOSSES.recreated(first));
      this.#until = this.#offset;
      return undefined;
    }
    const leader = leaders[partition];
    if (!leader) throw this.#cluster.unavailable(`it does not list ${partitionName(this.#range)}.`);
    return leader;
  }

  /** Returns whether the range became shorter. What was written after a truncation is left to a later batch. */
  async #cutToLog(leader: Leader): Promise<boolean> {
    const mark = { leader, offset: this.#until, epoch: this.#range.epoch };
    const end = (await truncations(this.#cluster, [mark])).get(partitionName(leader));
    this.#checkedEpoch = leader.epoch;
    if (end === undefined) return false;
    acceptLoss(this.#range, LOSSES.truncated(leader, end, this.#until));
    this.#until = end;
    return true;
  }

  async #recover(leader: Leader, error: unknown): Promise<undefined> {
    const name = protocolErrorOf(error);
    if (error instanceof UndecodableBatch || name === 'CORRUPT_MESSAGE') this.#narrow(error);
    else if (name !== 'OFFSET_OUT_OF_RANGE') throw error;
    else if (!(await this.#skipExpired(leader)) && !(await this.#cutToLog(leader))) throw error;
    return undefined;
  }

  /** An answer of many batches fails as a whole. One batch at a time finds the bad one, which may lie past the range. */
  #narrow(error: unknown): void {
    if (this.#maxBytes === ONE_BATCH) {
      const batch = `the batch of messages at offset ${this.#offset} of ${partitionName(this.#range)}`;
      const why = messageOf(error).replace(/\.$/, '');
      throw new JobError('MalformedInput', `Input "${this.#range.input}": ${batch} cannot be decoded: ${why}.`);
    }
    this.#maxBytes = ONE_BATCH;
  }

  async #skipExpired(leader: Leader): Promise<boolean> {
    const [start = 0n] = await this.#cluster.offsets([leader], 'start');
    if (start <= this.#offset) return false;
    const next = lower(start, this.#until);
    readNotices.warn(acceptLoss(this.#range, LOSSES.expired(leader, this.#offset, next)));
    this.#offset = next;
    return true;
  }
}

/** The messages' values, some at a time. It waits out an outage or a change of leader, for as long as `signal` lets it. */
export async function* valuesOf(range: Messages, signal: AbortSignal): AsyncGenerator<Values> {
  const reader = new RangeReader(range, signal);
  while (!reader.isDone) {
    const found = await reader.read();
    if (found && found.values.length > 0) yield found;
  }
}
