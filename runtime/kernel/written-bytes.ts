// How much a statement wrote to disk. DuckDB's own count misses up to four fifths of its spill.
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { codeOf } from '../../api/errors.ts';

const profileSchema = z.object({
  io: z.object({ total_bytes_written: z.number() }),
  system: z.object({ peak_temp_dir_size: z.number() }),
});

export interface WrittenBytes {
  /** Spill and output alike, or 0 if nothing spilled. */
  readonly total: number;
  /** The most spill that lay on the disk at one time. */
  readonly peakSpill: number;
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

/** `measured` is the system's count, where nothing else can have written meanwhile. */
export async function writtenBytes(profilePath: string, measured = 0): Promise<WrittenBytes> {
  try {
    const { io, system } = profileSchema.parse(JSON.parse(await readFile(profilePath, 'utf8')));
    const peakSpill = system.peak_temp_dir_size;
    return { total: peakSpill > 0 ? Math.max(io.total_bytes_written, measured) : 0, peakSpill };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return { total: 0, peakSpill: 0 }; // DuckDB does not profile a statement that it can see has no work.
    throw error;
  }
}

export function spillOf({ total, peakSpill }: WrittenBytes, outputBytes: number): number {
  return Math.max(total - outputBytes, peakSpill);
}
