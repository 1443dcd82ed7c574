// Prometheus's own checker.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './quern.ts';

let program = '';

/** All that it says, with its exit code. */
export function promtool(args, input = '') {
  program ||= execFileSync(join(ROOT, 'hack/services/fetch-promtool.sh'), { encoding: 'utf8' }).trim();
  const { status, stdout, stderr } = spawnSync(program, args, { input, encoding: 'utf8' });
  return { status, said: (stdout + stderr).trim() };
}
