// A driver process: its DuckDB, its server, a pool of executors, and one session whose end lets them go.

import { addAbortListener } from 'node:events';
import type { FastifyInstance } from 'fastify';
import { driverMemoryField, type Settings } from '../../api/settings.ts';
import { type Address, serve } from '../../common/http-server.ts';
import { jobLabels, Metrics } from '../../common/metrics.ts';
import { serveRunMetrics } from '../cluster/driver-metrics.ts';
import { ExecutorPool } from '../cluster/executor-pool.ts';
import { addPoolRoutes } from '../cluster/routes.ts';
import { serveMemory } from '../executor/task-metrics.ts';
import { Kernel } from '../kernel/kernel.ts';
import { Session, type SessionOptions } from '../session/session.ts';
import { CONNECTORS } from './connectors.ts';
import { addLauncherRoutes } from './launcher-routes.ts';

export interface DriverOptions extends SessionOptions {
  readonly schedule?: string | undefined;
  readonly settings: Settings;
  readonly token: string;
  readonly address: Address;
  readonly scratch: string;
}

export interface Driver {
  readonly session: Session;
  readonly url: string;
  /** Settles when the launcher says that it has the outcome, with its cause if it has failed the job itself. */
  readonly released: Promise<string | undefined>;
  close(): Promise<void>;
}

export async function startDriver(options: DriverOptions): Promise<Driver> {
  const { name, schedule, settings, scratch, address, token } = options;
  const { driver: memory, timeZone } = settings;
  const memoryField = driverMemoryField(settings);
  const kernel = await Kernel.open({ threads: memory.slots, memory, memoryField, scratch, timeZone });
  const metrics = new Metrics('driver', jobLabels(name, schedule));
  serveMemory(metrics, kernel, memory.memoryBytes);
  const pool = new ExecutorPool({ settings, connectors: CONNECTORS, token, kernel, metrics });
  const session = new Session(pool, options);
  addAbortListener(session.signal, () => pool.stop(session.signal.reason));
  serveRunMetrics(metrics, session.eventLog, pool);
  let release: (cause: string | undefined) => void;
  const released = new Promise<string | undefined>((resolve) => {
    release = resolve;
  });
  const routes = (app: FastifyInstance): void => {
    addPoolRoutes(app, pool);
    addLauncherRoutes(app, session, release);
  };
  const server = await serve({ address, token, metrics, routes });
  const close = async (): Promise<void> => {
    session.cancel();
    await server.close();
    await Promise.all([session.close(), pool.close()]);
    await kernel.close();
    metrics.close();
  };
  return { session, url: server.url, released, close };
}
