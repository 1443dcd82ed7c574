// Executes a stream: until it is drained, is told to stop, or fails.

import { addAbortListener } from 'node:events';
import type { Launch } from '../../api/launch.ts';
import type { Session } from '../session/session.ts';
import { MicroBatchLoop } from '../stream/micro-batch-loop.ts';
import { takeParams } from '../stream/outages.ts';
import { type OpenStream, openStream } from '../stream/recovery.ts';
import type { Execution } from './execution.ts';

/** For the last micro-batch and the last snapshot. It is within the grace period of a stream's driver pod. */
const STOP_MS = 100_000;
const STOP_CHECK_MS = 500;

/** A micro-batch that cannot end soon is given up. It is in the log, so the next run does it again. */
function limitStop(session: Session, reason: unknown): void {
  const end = performance.now() + STOP_MS;
  const timer = setInterval(() => {
    const isAlone = session.settings.executors > 0 && session.pool.status().executors.length === 0;
    if (isAlone || performance.now() > end) session.cancel(reason);
  }, STOP_CHECK_MS);
  addAbortListener(session.signal, () => clearInterval(timer));
}

export function streamExecution(session: Session, launch: Launch, stop: AbortSignal): Execution {
  const run = { session, launch, stop };
  addAbortListener(stop, () => limitStop(session, stop.reason));
  let stream: OpenStream | undefined;
  return {
    signal: session.signal,
    takeParams: (sinks) => takeParams({ ...run, sinks }),
    async execute(job, sinks) {
      stream = await openStream({ ...run, job, sinks });
      return new MicroBatchLoop(stream).run();
    },
    requireOwn: async () => stream?.log?.requireOwn(),
    async close(hasSucceeded) {
      if (hasSucceeded) await stream?.setAside.publishWithResults();
      await stream?.source.close?.();
    },
  };
}
