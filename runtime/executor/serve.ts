// An executor process: takes tasks and serves blocks over HTTP, for as long as its driver wants it.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { JobError, messageOf } from '../../api/errors.ts';
import { call, HttpError } from '../../api/http-client.ts';
import { serve } from '../../api/http-server.ts';
import type { ExecutorLaunch } from '../../api/launch.ts';
import { Metrics } from '../../api/metrics.ts';
import { Kernel } from '../kernel/kernel.ts';
import { blockId } from '../shuffle/block.ts';
import { Executor } from './executor.ts';
import { type Heartbeat, heartbeatAnswer, taskSchema } from './protocol.ts';

const HEARTBEAT_MS = 1000;
const FIRST_CONTACT_MS = 100;
const DRIVER_SILENCE_MS = 120_000;

function addRoutes(app: FastifyInstance, executor: Executor): void {
  // The answer comes when the task ends. A driver that no longer wants it hangs up.
  app.post('/tasks', (request, reply) => {
    const abandoned = new AbortController();
    reply.raw.once('close', () => abandoned.abort());
    return executor.run(taskSchema.parse(request.body), abandoned.signal);
  });
  app.get('/blocks/:id', async (request, reply) => {
    const { id } = z.object({ id: blockId }).parse(request.params);
    const file = await open(join(executor.store, id)).catch(() => undefined);
    if (!file) return reply.code(404).send('No such block');
    return reply.type('application/octet-stream').send(file.createReadStream({ highWaterMark: 2 ** 18 }));
  });
}

async function reportUntilStopped(
  driverUrl: string,
  body: Heartbeat,
  token: string,
  signal: AbortSignal,
): Promise<void> {
  let lastAnswer = performance.now();
  let pause = FIRST_CONTACT_MS;
  while (!signal.aborted) {
    try {
      const answer = await call(`${driverUrl}/heartbeat`, { token, body, signal, timeoutMs: 10_000 });
      if (heartbeatAnswer.parse(answer).stop) return;
      lastAnswer = performance.now();
      pause = HEARTBEAT_MS;
    } catch (error) {
      const isRefused = error instanceof HttpError && error.status === 401;
      if (isRefused || performance.now() - lastAnswer > DRIVER_SILENCE_MS) {
        throw new JobError('DriverLost', `Cannot reach the driver: ${messageOf(error)}`);
      }
    }
    await sleep(pause, undefined, { signal }).catch(() => undefined);
  }
}

export async function runExecutor(launch: ExecutorLaunch, token: string, signal: AbortSignal): Promise<void> {
  const { id, scratch, size, timeZone } = launch;
  const metrics = new Metrics('executor', { analysis_job: launch.job });
  const kernel = await Kernel.open({ threads: size.slots, memoryBytes: size.memoryBytes, scratch, timeZone });
  const executor = new Executor({ id, token, kernel, metrics, scratch });
  const server = await serve({ address: launch, token, metrics, routes: (app) => addRoutes(app, executor) });
  try {
    await reportUntilStopped(launch.driverUrl, { id, url: server.url, slots: size.slots }, token, signal);
  } finally {
    await server.close();
    await kernel.close();
    metrics.close();
  }
}
