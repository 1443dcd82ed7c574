// Sizes as Kubernetes writes them, and how one memory figure is divided inside a process.

export const MiB = 2 ** 20;

const UNITS: Readonly<Record<string, number>> = {
  '': 1,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
};

/** Valid in both JavaScript and CEL. It leaves out the suffix `m`, which Kubernetes reads as thousandths of a byte. */
export const SIZE_PATTERN = '^([0-9]+(?:[.][0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$';

/** The bytes in a size such as `512Mi`, or NaN. */
export function bytesOf(size: string | number): number {
  const [, amount, unit = ''] = new RegExp(SIZE_PATTERN).exec(String(size)) ?? [];
  return Math.floor(Number(amount) * (UNITS[unit] ?? Number.NaN));
}

export interface MemoryBudget {
  /** Node's old-space limit. */
  readonly heapBytes: number;
  /** DuckDB's `memory_limit`. Beyond it, a query spills. */
  readonly kernelBytes: number;
}

// Node and DuckDB's own code, and what DuckDB allocates outside its limit.
const FIXED_OVERHEAD = 192 * MiB;

export function memoryBudget(totalBytes: number): MemoryBudget {
  const heapBytes = Math.min(Math.max(totalBytes / 16, 64 * MiB), 1024 * MiB);
  const bufferBytes = Math.max(totalBytes - 384 * MiB, 0) / 10;
  return {
    heapBytes: Math.floor(heapBytes),
    kernelBytes: Math.floor(totalBytes - FIXED_OVERHEAD - heapBytes - bufferBytes),
  };
}

/** Node sizes its heap from the machine and not from the limit, so every launcher passes these flags. */
export function nodeFlags(totalBytes: number): string[] {
  return [`--max-old-space-size=${Math.floor(memoryBudget(totalBytes).heapBytes / MiB)}`, '--max-semi-space-size=4'];
}
