// What a launcher, the operator or `quern run`, hands to a driver and to an executor.
import { z } from 'zod';
import { nodeFlags } from '../common/memory.ts';
import { begunSpec } from './analysis-job.ts';
import type { ProcessSize } from './settings.ts';

/** Every pod serves its metrics, its probe and its token-guarded routes here. */
export const POD_PORT = 9090;

/** A driver's pod serves its live page here, on loopback, which only `kubectl port-forward` reaches. */
export const LIVE_PORT = 4040;

/** Version 2 has the fields of version 1. It keeps a driver that speaks no TLS from starting. */
export const LAUNCH_VERSION = 2;

const runId = z.string().regex(/^[\w-]+$/);

export const launch = z.object({
  version: z.literal([1, LAUNCH_VERSION]),
  runId,
  name: z.string(),
  namespace: z.string(),
  schedule: z.string().optional(),
  /** The ids of the run's attempts, this one's among them. Only a launcher that retries gives them. */
  attempts: z.array(runId).optional(),
  spec: begunSpec,
  /** Where the attempt keeps its report. */
  history: z.string().optional(),
});
export type Launch = z.output<typeof launch>;

/** The job's token travels in the environment, where `ps` does not show it. */
export const TOKEN_ENV = 'QUERN_TOKEN';

export interface NodeProcess {
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

export function nodeProcess(size: ProcessSize): NodeProcess {
  // A running query holds one of libuv's threads. The spare ones keep file I/O moving.
  return { flags: nodeFlags(size), env: { UV_THREADPOOL_SIZE: String(size.slots + 4) } };
}

export interface ExecutorLaunch {
  readonly id: string;
  readonly job: string;
  readonly schedule?: string | undefined;
  readonly driverUrl: string;
  readonly host: string;
  readonly port: number;
  readonly scratch: string;
  readonly size: Pick<ProcessSize, 'slots' | 'memoryBytes'>;
  readonly timeZone: string;
}

/** The arguments of `quern executor`. */
export function executorArguments(executor: ExecutorLaunch): string[] {
  const flags = {
    id: executor.id,
    job: executor.job,
    ...(executor.schedule && { schedule: executor.schedule }),
    driver: executor.driverUrl,
    host: executor.host,
    port: executor.port,
    scratch: executor.scratch,
    slots: executor.size.slots,
    memory: executor.size.memoryBytes,
    'time-zone': executor.timeZone,
  };
  return ['executor', ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)];
}
