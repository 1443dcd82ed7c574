// Reads ranges of what a compressed file unpacks to. Each read starts at the file's beginning, so the end of the last is cached.
import { MiB } from '../../common/memory.ts';

/** A stream reads the end of a log that was compressed meanwhile several times: to know it, to cut it and to count it. */
const WINDOW_BYTES = 8 * MiB;

interface Window {
  readonly key: string;
  readonly start: number;
  readonly bytes: Buffer;
  /** Whether the content ends with it. */
  readonly isLast: boolean;
}

let cached: Window | undefined;

function fromCache(key: string, start: number, end: number): Buffer | undefined {
  if (cached?.key !== key || start < cached.start) return undefined;
  const isCovered = cached.isLast || end <= cached.start + cached.bytes.length;
  return isCovered
    ? cached.bytes.subarray(start - cached.start, Math.min(end - cached.start, cached.bytes.length))
    : undefined;
}

/** `key` differs for each version of each file. */
export async function* unpackedRange(
  key: string,
  unpack: () => AsyncIterable<Buffer>,
  start: number,
  end: number,
): AsyncGenerator<Buffer> {
  const known = fromCache(key, start, end);
  if (known) return yield* known.length > 0 ? [known] : [];
  const recent: Buffer[] = [];
  let first = 0;
  let at = 0;
  const remember = (isLast: boolean): void => {
    if (first > 0) cached = { key, start: first, bytes: Buffer.concat(recent), isLast };
  };
  for await (const chunk of unpack()) {
    recent.push(chunk);
    const from = at;
    at += chunk.length;
    while (at - first - (recent[0] as Buffer).length >= WINDOW_BYTES) first += (recent.shift() as Buffer).length;
    if (at > start) yield chunk.subarray(Math.max(0, start - from), Math.min(chunk.length, end - from));
    if (at >= end) return remember(false);
  }
  remember(true);
}
