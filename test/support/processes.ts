// The processes and the event log of a local run that is under way.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The run's executors and its janitor, which all have its scratch folder among their arguments. */
export function childrenOf(scratch) {
  const lines = execFileSync('ps', ['-axww', '-o', 'pid=,args='], { encoding: 'utf8' }).split('\n');
  return lines.filter((line) => line.includes(scratch)).map((line) => ({ pid: Number.parseInt(line, 10), line }));
}

export function executorsOf(scratch) {
  return childrenOf(scratch).flatMap(({ pid, line }) =>
    line.includes('--id=') ? [{ pid, id: /--id=(\d+)/.exec(line)[1] }] : [],
  );
}

/** Empty before the run has begun and after it has ended. */
export function eventLogIn(scratch) {
  try {
    const runs = readdirSync(scratch).map((name) => join(scratch, name));
    const files = runs.flatMap((run) => readdirSync(run).map((name) => join(run, name)));
    return files.filter((path) => path.endsWith('.jsonl')).map((path) => readFileSync(path, 'utf8'))[0] ?? '';
  } catch (error) {
    if (error.code === 'ENOENT') return '';
    throw error;
  }
}
