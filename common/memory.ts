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

/** Rounded up to a multiple of `step`, as a manifest writes it. */
export function quantityOf(bytes: number, step = MiB): string {
  const mebibytes = (Math.ceil(bytes / step) * step) / MiB;
  return mebibytes % 1024 === 0 ? `${mebibytes / 1024}Gi` : `${mebibytes}Mi`;
}

export interface ProcessMemory {
  readonly memoryBytes: number;
  /** Node's old-space limit. */
  readonly heapBytes: number;
}

// Node and DuckDB's own code, and what DuckDB allocates outside its limit.
const FIXED_OVERHEAD = 192 * MiB;
// A worker thread's own code, its young generation and its buffers.
const WORKER_OVERHEAD = 24 * MiB;
const WORKERS_SHARE = 0.4;

/** A process that runs tasks keeps its rows in DuckDB, and needs only the default share for its heap. */
export function processMemory(memoryBytes: number, heapShare = 1 / 16): ProcessMemory {
  return { memoryBytes, heapBytes: Math.floor(Math.min(Math.max(memoryBytes * heapShare, 64 * MiB), 2048 * MiB)) };
}

/** DuckDB's `memory_limit`. Beyond it, a query spills. */
export function kernelBytes({ memoryBytes, heapBytes }: ProcessMemory): number {
  const bufferBytes = Math.max(memoryBytes - 384 * MiB, 0) / 10;
  return Math.floor(memoryBytes - FIXED_OVERHEAD - heapBytes - bufferBytes);
}

/** What each slot's thread for a script's functions takes of DuckDB's part, once it has started. */
export function workerBudget(memory: ProcessMemory, slots: number): { totalBytes: number; heapBytes: number } {
  const totalBytes = Math.floor(Math.max((kernelBytes(memory) * WORKERS_SHARE) / slots, 2 * WORKER_OVERHEAD));
  return { totalBytes, heapBytes: totalBytes - WORKER_OVERHEAD };
}
