// What Linux says of a process's CPU and memory. One that has just ended has none.
import { readFileSync } from 'node:fs';
import { sum } from '../../common/numbers.ts';

const TICKS_PER_SECOND = 100;

function ofProcess(pid: number | undefined, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

/** In seconds. `children` are those that it has waited for. */
export function cpuOf(pid: number | undefined, whose: 'own' | 'children' = 'own'): number {
  const fields = ofProcess(pid, 'stat').split(') ')[1]?.split(' ') ?? [];
  const [user = 0, system = 0] = fields.slice(whose === 'own' ? 11 : 13).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}

export function bytesOf(pid: number | undefined, field: 'VmRSS' | 'VmHWM' | 'RssAnon' = 'VmRSS'): number {
  return 1024 * Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(ofProcess(pid, 'status'))?.[1] ?? 0);
}

/** With all that descend from it. Code that they share counts for each. */
export function residentBytes(pid: number | undefined): number {
  const children = ofProcess(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
  return bytesOf(pid) + sum(children.map(residentBytes));
}
