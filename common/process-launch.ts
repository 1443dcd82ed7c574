// The ports, environment and arguments with which the operator or `quern run` starts a driver or an executor.
import { MiB } from './memory.ts';

/** Every pod serves its metrics, its probe and its token-guarded routes here. */
export const POD_PORT = 9090;

/** A driver's pod serves its live page here, on loopback, which only `kubectl port-forward` reaches. */
export const LIVE_PORT = 4040;

/** The job's token travels in the environment, where `ps` does not show it. */
export const TOKEN_ENV = 'QUERN_TOKEN';

export interface NodeProcess {
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

/** Node sizes its heap from the machine and not from the limit, so every launcher passes these flags. */
export function nodeProcess({ heapBytes, slots }: { readonly heapBytes: number; readonly slots: number }): NodeProcess {
  const flags = [`--max-old-space-size=${Math.floor(heapBytes / MiB)}`, '--max-semi-space-size=4'];
  // A running query holds one of libuv's threads. The spare ones keep file I/O moving.
  return { flags, env: { UV_THREADPOOL_SIZE: String(slots + 4) } };
}

export interface ExecutorLaunch {
  readonly id: string;
  readonly job: string;
  readonly schedule?: string | undefined;
  readonly driverUrl: string;
  readonly host: string;
  readonly port: number;
  readonly scratch: string;
  readonly size: { readonly slots: number; readonly memoryBytes: number };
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
