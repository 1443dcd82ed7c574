// The entry of an executor process, which loads nothing of the planner.
import type { ExecutorLaunch } from '../../common/process-launch.ts';
import { runExecutor } from '../executor/serve.ts';
import { CONNECTORS } from './connectors.ts';

export function serveExecutor(launch: ExecutorLaunch, token: string, signal: AbortSignal): Promise<void> {
  return runExecutor(launch, token, CONNECTORS, signal);
}
