// The wall time, CPU and peak memory of a command with all its processes, or of the server that works for it. Linux only.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { cpuOf, residentBytes } from './processes.ts';

const SAMPLE_MS = 100;

export interface Cost {
  readonly seconds: number;
  readonly cpuSeconds: number;
  /** The most that its processes held together. */
  readonly bytes: number;
}

export async function measure([program = '', ...args]: readonly string[], server?: number): Promise<Cost> {
  const cpu = (): number => (server ? cpuOf(server) : cpuOf(process.pid, 'children'));
  const before = cpu();
  const start = performance.now();
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  let bytes = 0;
  const sampling = setInterval(() => {
    bytes = Math.max(bytes, residentBytes(server ?? child.pid));
  }, SAMPLE_MS);
  const [said, [code]] = await Promise.all([text(child.stderr), once(child, 'exit')]).finally(() =>
    clearInterval(sampling),
  );
  if (code !== 0) throw new Error(`${args.join(' ')} ended with ${code}: ${said}`);
  return { seconds: (performance.now() - start) / 1000, cpuSeconds: cpu() - before, bytes };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

export function medianCost(costs: readonly Cost[]): Cost {
  const of = (field: keyof Cost): number => median(costs.map((cost) => cost[field]));
  return { seconds: of('seconds'), cpuSeconds: of('cpuSeconds'), bytes: of('bytes') };
}
