// Reads DuckDB's profile of a statement: its spill, and where its time went. DuckDB's own count misses up to four fifths of the spill.
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { codeOf } from '../../common/errors.ts';

export const TRACKED_METRICS = "['io.*', 'system.*', 'operator.type', 'operator.timing']";

const operator = z.object({
  type: z.string(),
  timing: z.number(),
  get children() {
    return z.array(operator).optional();
  },
});
type ProfiledOperator = z.output<typeof operator>;

const profileSchema = z.object({
  io: z.object({ total_bytes_written: z.number() }),
  system: z.object({ peak_temp_dir_size: z.number() }),
  operator: z.array(operator).default([]),
});

export interface WrittenBytes {
  /** Spill and output alike, or 0 if nothing spilled. */
  readonly total: number;
  /** The most spill that lay on the disk at one time. */
  readonly peakSpill: number;
}

/** Seconds of a COPY's wall time. The rest went into writing. */
export interface StatementTime {
  readonly read: number;
  readonly compute: number;
}

export interface Profile {
  readonly bytes: WrittenBytes;
  readonly statement: StatementTime;
}

/** By Linux's count, of all threads but the main one, which writes to sockets. Nothing on other systems. */
export function writtenByThreads(): number | undefined {
  const count = (path: string): number => Number(/^wchar: (\d+)/m.exec(readFileSync(path, 'utf8'))?.[1]);
  try {
    return count('/proc/self/io') - count('/proc/thread-self/io');
  } catch {
    return undefined;
  }
}

const flattened = (operators: readonly ProfiledOperator[]): ProfiledOperator[] =>
  operators.flatMap((one) => [one, ...flattened(one.children ?? [])]);

/** Operators add up the time of all threads, so they are scaled to fit. What none accounts for is planning, or sorting. */
function timeOf(roots: readonly ProfiledOperator[], seconds: number): StatementTime {
  const operators = flattened(roots);
  const spent = (types: RegExp): number =>
    operators.reduce((sum, { type, timing }) => sum + (types.test(type) ? timing : 0), 0);
  const scale = Math.min(1, seconds / (spent(/./) || 1));
  const read = scale * spent(/^TABLE_SCAN$/);
  const write = scale * spent(/COPY_TO_FILE$/);
  return { read, compute: Math.max(0, seconds - read - write) };
}

/** `measuredBytes` is the system's count, where nothing else can have written meanwhile. */
export async function profileAt(path: string, seconds: number, measuredBytes: number): Promise<Profile> {
  try {
    const { io, system, operator: roots } = profileSchema.parse(JSON.parse(await readFile(path, 'utf8')));
    const peakSpill = system.peak_temp_dir_size;
    const total = peakSpill > 0 ? Math.max(io.total_bytes_written, measuredBytes) : 0;
    return { bytes: { total, peakSpill }, statement: timeOf(roots, seconds) };
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    // DuckDB does not profile a statement that it can see has no work.
    return { bytes: { total: 0, peakSpill: 0 }, statement: timeOf([], seconds) };
  }
}

export function spillOf({ total, peakSpill }: WrittenBytes, outputBytes: number): number {
  return Math.max(total - outputBytes, peakSpill);
}
