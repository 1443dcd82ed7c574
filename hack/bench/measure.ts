// The wall time, CPU and peak memory of a command with all its processes, and of a server that works for it. Linux only.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';

const [TICKS_PER_SECOND, SAMPLE_MS] = [100, 100];

export interface Cost {
  readonly seconds: number;
  readonly cpuSeconds: number;
  /** The most that its processes held together. */
  readonly bytes: number;
}

function ofProcess(pid: number | string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return ''; // It has just ended.
  }
}

/** `children` are those that it has waited for. */
export function cpuOf(pid: number, whose: 'own' | 'children'): number {
  const fields = ofProcess(pid, 'stat').split(') ')[1]?.split(' ') ?? [];
  const [user = 0, system = 0] = fields.slice(whose === 'own' ? 11 : 13).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}

const residentOf = (pid: number): number => 1024 * Number(/^VmRSS:\s+(\d+)/m.exec(ofProcess(pid, 'status'))?.[1] ?? 0);

function familyOf(pid: number): number[] {
  const all = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return [
    pid,
    ...all.filter((other) => ofProcess(other, 'stat').split(') ')[1]?.split(' ')[1] === String(pid)).map(Number),
  ];
}

export async function measure([program = '', ...args]: readonly string[], server?: number): Promise<Cost> {
  const cpu = (): number => cpuOf(process.pid, 'children') + (server ? cpuOf(server, 'own') : 0);
  const [before, start] = [cpu(), performance.now()];
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  let [bytes, samples, family] = [0, 0, [] as number[]];
  const sampling = setInterval(() => {
    if (samples++ % 10 === 0) family = [...familyOf(child.pid ?? 0), ...(server ? [server] : [])];
    bytes = Math.max(
      bytes,
      family.reduce((sum, pid) => sum + residentOf(pid), 0),
    );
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
