// The built operator, as a process on this machine.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { BIN } from '../setup/commands.mjs';

export const TOKEN_KEY = 'key';

export interface OperatorProcess {
  readonly child: ChildProcess;
  /** Its lines so far. */
  readonly log: readonly string[];
  readonly exitCode: Promise<number | null>;
  get(route: string): Promise<Response>;
}

/** It returns once the probes answer. `flags` come last, and so win. */
export async function startOperator(flags: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<OperatorProcess> {
  const args = [BIN, 'operator', '--image=quern', '--port=0', ...flags];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, QUERN_TOKEN_KEY: TOKEN_KEY, ...env },
    stdio: ['ignore', 'inherit', 'pipe'],
  });
  const log: string[] = [];
  const lines = createInterface({ input: child.stderr }).on('line', (line) => log.push(line));
  const exitCode = once(child, 'close').then(([code]) => code);
  const [first] = await Promise.race([once(lines, 'line'), exitCode.then(() => [''])]);
  if (!first.startsWith('{')) throw new Error(`The operator did not start: ${first}`);
  const { url } = JSON.parse(first);
  return { child, log, exitCode, get: (route) => fetch(`${url}${route}`) };
}
