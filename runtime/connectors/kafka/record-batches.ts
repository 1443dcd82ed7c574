// The record batches of a fetch: whether they are sound, and which of their messages count.
import type { fetchV17, RecordsBatch, ResponseParser, Connection as Socket } from '@platformatic/kafka';
import { JobError, messageOf } from '../../../common/errors.ts';
import type { Library } from './client.ts';
import { higher } from './offset-ranges.ts';

const IS_TRANSACTIONAL = 1 << 4;
const IS_CONTROL = 1 << 5;
const MAGIC = 2;
/** A batch's length counts from here. */
const LENGTH_END = 12;
/** Its checksum covers what follows this. */
const CRC_END = 21;
/** Its place among the arguments of the library's `send`. */
const PARSER = 3;

export class UndecodableBatch extends JobError {
  constructor(why: string) {
    super('MalformedInput', why);
  }
}

function headerOf({ firstOffset, length, partitionLeaderEpoch, magic, crc }: RecordsBatch): Buffer {
  const header = Buffer.alloc(CRC_END);
  header.writeBigInt64BE(firstOffset, 0);
  header.writeInt32BE(length, 8);
  header.writeInt32BE(partitionLeaderEpoch, 12);
  header.writeInt8(magic, 16);
  header.writeUInt32BE(crc, 17);
  return header;
}

/** The batches lie one after another in `answer`. */
function checkBatches(batches: readonly RecordsBatch[], answer: Buffer, { crc32c }: Library): void {
  let at = batches[0] ? answer.indexOf(headerOf(batches[0])) : 0;
  for (const { length, magic, crc } of batches) {
    if (magic !== MAGIC) throw new Error(`it is in message format ${magic}, and only format ${MAGIC} is read`);
    const end = at + LENGTH_END + length;
    if (crc32c(answer.subarray(at + CRC_END, end)) !== crc) throw new Error('its checksum is wrong');
    at = end;
  }
}

/**
 * A socket for the fetch of one partition. The library checks no batch's format or checksum, and its errors do not tell
 * a batch that it cannot decode from a connection that broke.
 */
export function checkingBatches(socket: Socket, kafka: Library): Socket {
  const checking =
    <T>(parse: ResponseParser<T>): ResponseParser<T> =>
    (correlationId, key, version, reader) => {
      try {
        const response = parse(correlationId, key, version, reader);
        const batches = (response as fetchV17.FetchResponse).responses[0]?.partitions[0]?.records ?? [];
        checkBatches(batches, reader.buffer.buffer, kafka);
        return response;
      } catch (error) {
        throw error instanceof kafka.ResponseError ? error : new UndecodableBatch(messageOf(error));
      }
    };
  const send: Socket['send'] = (...request) => {
    request[PARSER] = checking(request[PARSER]);
    socket.send(...request);
  };
  return { send } as Socket;
}

type FetchedPartition = Pick<fetchV17.FetchResponsePartition, 'records' | 'abortedTransactions'>;

/** A broker sends aborted batches too. It lists where each such transaction began, even if that was before the fetch. */
function committedIn({ records, abortedTransactions }: FetchedPartition): RecordsBatch[] {
  const coming = (abortedTransactions ?? []).toSorted((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  return (records ?? []).filter(({ firstOffset, lastOffsetDelta, attributes, producerId }) => {
    const last = firstOffset + BigInt(lastOffsetDelta);
    for (let next = coming.at(-1); next && next.firstOffset <= last; next = coming.at(-1)) {
      aborting.add(next.producerId);
      coming.pop();
    }
    if (!(attributes & IS_CONTROL)) return !(attributes & IS_TRANSACTIONAL && aborting.has(producerId));
    aborting.delete(producerId);
    return false;
  });
}

export interface Values {
  readonly values: Buffer[];
  /** Each value's offset is `from` and its delta. */
  readonly from: bigint;
  readonly deltas: number[];
  /** The batches' headers show that there is nothing else below this offset. */
  readonly next: bigint;
}

/** A batch comes whole, and so may begin before the range and end after it. */
export function valuesIn(fetched: FetchedPartition, from: bigint, until: bigint): Values {
  const values: Buffer[] = [];
  const deltas: number[] = [];
  const length = Number(until - from);
  for (const { firstOffset, records } of committedIn(fetched)) {
    const shift = Number(firstOffset - from);
    for (const { offsetDelta, value } of records) {
      const delta = shift + offsetDelta;
      if (!value || delta < 0 || delta >= length) continue;
      values.push(value);
      deltas.push(delta);
    }
  }
  const last = fetched.records?.at(-1);
  const end = last ? last.firstOffset + BigInt(last.lastOffsetDelta) + 1n : from;
  return { values, from, deltas, next: higher(end, from) };
}
