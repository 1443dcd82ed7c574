// The operator's process: it stands by until it holds the Lease, and then runs the controller for as long as it does.
import { addAbortListener, setMaxListeners } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { destination, type Logger, pino } from 'pino';
import { type Address, serve } from '../common/http-server.ts';
import { Metrics } from '../common/metrics.ts';
import type { OperatorConfig } from './config.ts';
import { Controller } from './controller.ts';
import { withCountedRequests } from './controller-metrics.ts';
import { refreshJobMetrics } from './job-metrics.ts';
import { connectKube } from './kube/client.ts';
import { fenced, LeaderElector, type LeaseOptions } from './kube/leader-election.ts';

/** Well within a pod's grace period. */
const SHUTDOWN_MS = 10_000;

export interface OperatorOptions {
  readonly config: OperatorConfig;
  readonly lease: LeaseOptions;
  readonly address: Address;
}

function jsonLog(): Logger {
  const format = {
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  const log = pino(format, destination(2));
  process.removeAllListeners('warning').on('warning', ({ message }) => log.warn(message));
  return log;
}

/** False if it lost the Lease. */
async function lead(
  controller: Controller,
  lease: LeaderElector,
  abandon: AbortController,
  stop: AbortSignal,
): Promise<boolean> {
  addAbortListener(stop, () => setTimeout(() => abandon.abort(), SHUTDOWN_MS).unref());
  const watching = AbortSignal.any([stop, abandon.signal]);
  setMaxListeners(0, watching, abandon.signal);
  const parts = [controller.run(watching), lease.keep(abandon.signal)];
  await Promise.race(parts);
  abandon.abort();
  await Promise.all(parts);
  const wasHeld = lease.isHeld;
  await lease.release();
  return wasHeld;
}

/** Returns the exit code. A leader that loses the Lease ends, since all that it knows may be stale. */
export async function runOperator(
  { config, lease: leaseOptions, address }: OperatorOptions,
  stop: AbortSignal,
): Promise<number> {
  // By default the heap may grow fourfold between two collections, which a burst of jobs would make it do.
  setFlagsFromString('--heap-growing-percent=40');
  const kube = connectKube();
  const log = jsonLog();
  const lease = new LeaderElector(kube, leaseOptions, log);
  let controller: Controller | undefined;

  const metrics = new Metrics('operator');
  metrics.beforeScrape(() => {
    refreshJobMetrics(metrics, controller?.jobs.all() ?? [], controller?.schedules.all() ?? []);
    metrics.get('quern_operator_leader').set(Number(lease.isHeld));
    for (const [kind, count] of Object.entries(controller?.tracked() ?? {}))
      metrics.get('quern_operator_tracked_objects').set({ kind }, count);
  });
  const server = await serve({
    address,
    metrics,
    isHealthy: () => controller?.isAlive ?? true,
    isReady: () => lease.isReachable && (controller?.isReady ?? true),
  });
  log.info({ holder: leaseOptions.holder, url: server.url }, 'Waiting for the Lease');

  let isOrderly = true;
  await lease.acquire(stop);
  if (lease.isHeld) {
    const abandon = new AbortController();
    log.info({ image: config.image, namespaces: config.namespaces }, 'Leading');
    controller = new Controller(
      fenced(withCountedRequests(kube, metrics), lease, abandon.signal),
      config,
      log,
      metrics,
    );
    isOrderly = await lead(controller, lease, abandon, stop);
  }
  log[isOrderly ? 'info' : 'error'](isOrderly ? 'Stopped' : 'Lost the Lease, and stopped');
  await server.close();
  metrics.close();
  return isOrderly ? 0 : 1;
}
