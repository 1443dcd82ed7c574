// One partition of the scripted broker: its batches, its transactions and its leader epochs.
import { encodeBatch } from './kafka-wire.ts';

export class PartitionLog {
  start = 0;
  end = 0;
  epoch = 0;
  /** Set while the high watermark is held below the end. */
  heldAt = undefined;
  #batches = [];
  /** Where each leader began to write. */
  #epochs = [{ epoch: 0, start: 0 }];
  /** The first offset of each open transaction, by producer. */
  #open = new Map();
  #aborted = [];

  constructor(leader) {
    this.leader = leader;
  }

  get highWatermark() {
    return Math.min(this.heldAt ?? this.end, this.end);
  }

  get lastStable() {
    return Math.max(this.start, Math.min(this.highWatermark, ...this.#open.values()));
  }

  /** A new leader knows its true high watermark only once that has reached the start of its epoch (KIP-207). */
  get isCatchingUp() {
    return this.highWatermark < this.#epochs.at(-1).start;
  }

  append(records, traits) {
    const first = this.end;
    this.end += records.length;
    const numbered = records.map((record, index) => ({ ...record, offset: first + index }));
    this.#batches.push({ first, last: this.end - 1, epoch: this.epoch, records: numbered, ...traits });
    if (traits.producer !== undefined && !this.#open.has(traits.producer)) this.#open.set(traits.producer, first);
  }

  /** `marker` is 'commit' or 'abort'. It takes an offset of its own. */
  endTransaction(producer, marker) {
    const first = this.#open.get(producer);
    if (first === undefined) return;
    if (marker === 'abort') this.#aborted.push({ producer, first, last: this.end });
    const key = Buffer.of(0, 0, 0, marker === 'abort' ? 0 : 1);
    this.append([{ key, value: Buffer.alloc(6) }], { producer, marker });
    this.#open.delete(producer);
  }

  elect(leader) {
    this.leader = leader;
    this.epoch++;
    this.#epochs = [...this.#epochs.filter(({ start }) => start < this.end), { epoch: this.epoch, start: this.end }];
  }

  /** A log is cut between batches. A transaction that loses its marker is open again. */
  truncate(offset) {
    const lost = this.#batches.filter(({ last }) => last >= offset);
    this.end = Math.max(this.start, Math.min(offset, lost[0]?.first ?? this.end));
    this.#batches = this.#batches.filter(({ last }) => last < offset);
    this.#aborted = this.#aborted.filter(({ last }) => last < this.end);
    this.#open.clear();
    for (const { producer, marker, first } of this.#batches) {
      if (marker) this.#open.delete(producer);
      else if (producer !== undefined && !this.#open.has(producer)) this.#open.set(producer, first);
    }
  }

  deleteBefore(offset) {
    this.start = Math.max(this.start, Math.min(offset, this.highWatermark));
    this.#batches = this.#batches.filter(({ last }) => last >= this.start);
  }

  /** A batch keeps its first and last offset. An emptied one goes, unless it is the last that was cleaned. */
  compact(keeps) {
    const cleaned = this.#batches.filter(({ last }) => last < this.lastStable);
    const rest = this.#batches.slice(cleaned.length);
    const thinned = cleaned.map((batch) => ({
      ...batch,
      encoded: undefined,
      records: batch.records.filter(({ offset, value }) => batch.marker || keeps(offset, value?.toString())),
    }));
    this.#batches = [...thinned.filter((batch) => batch.records.length > 0 || batch === thinned.at(-1)), ...rest];
  }

  /** Where the first later epoch begins, or the log's end for the present one. An epoch from the future has none. */
  endOfEpoch(wanted) {
    if (wanted === this.epoch) return { epoch: wanted, end: this.end };
    const later = this.#epochs.find(({ epoch }) => epoch > wanted);
    if (wanted < 0 || !later) return { epoch: -1, end: -1 };
    return { epoch: this.#epochs.findLast(({ epoch }) => epoch <= wanted)?.epoch ?? wanted, end: later.start };
  }

  /** From the batch that holds `offset`, or the next after a gap. The first comes whole, and the last may be cut short. */
  read(offset, limit, maxBytes) {
    const parts = [];
    let size = 0;
    let upTo = offset;
    for (const batch of this.#batches) {
      if (batch.last < offset) continue;
      if (batch.last >= limit || (size > 0 && size >= maxBytes)) break;
      batch.encoded ??= encodeBatch(batch);
      parts.push(batch.encoded);
      size += batch.encoded.length;
      upTo = batch.last + 1;
    }
    return {
      records: Buffer.concat(parts).subarray(0, Math.max(maxBytes, parts[0]?.length ?? 0)),
      aborted: this.#aborted.filter(({ first, last }) => last >= offset && first < upTo),
    };
  }

  /** What a reader of committed messages is to see. */
  visible() {
    const isAborted = (batch) =>
      this.#aborted.some(
        ({ producer, first, last }) => producer === batch.producer && first <= batch.first && batch.first < last,
      );
    return this.#batches
      .filter((batch) => !batch.marker && batch.last < this.lastStable && !isAborted(batch))
      .flatMap(({ records }) => records)
      .filter(({ offset, value }) => offset >= this.start && value !== null)
      .map(({ offset, value }) => ({ offset, value: value.toString() }));
  }
}
