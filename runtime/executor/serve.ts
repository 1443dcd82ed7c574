// An executor process: takes tasks and serves blocks over HTTP, for as long as its driver wants it.

import { setMaxListeners } from 'node:events';
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { z } from 'zod';
import { JobError, messageOf } from '../../common/errors.ts';
import { call, HttpError, openStream } from '../../common/http-client.ts';
import { serve } from '../../common/http-server.ts';
import { processMemory } from '../../common/memory.ts';
import { jobLabels, Metrics } from '../../common/metrics.ts';
import type { ExecutorLaunch } from '../../common/process-launch.ts';
import type { Connectors } from '../catalog/connector.ts';
import { Kernel } from '../kernel/kernel.ts';
import { blockId } from '../protocol/block.ts';
import { executorCommand, type Heartbeat, heartbeatAnswer, taskSchema, valuePath } from '../protocol/rpc.ts';
import { batchRequest } from '../shuffle/batches.ts';
import { readNotices } from '../storage/read-notices.ts';
import { Executor } from './executor.ts';
import { serveMemory } from './task-metrics.ts';

const HEARTBEAT_MS = 500;
const FIRST_CONTACT_MS = 100;
/** A script's own code may keep the driver busy for long. */
const DRIVER_SILENCE_MS = 120_000;

function addRoutes(app: FastifyInstance, executor: Executor): void {
  // The answer comes when the work ends. A driver that no longer wants it hangs up.
  const untilClosed = (reply: FastifyReply): AbortSignal => {
    const abandoned = new AbortController();
    setMaxListeners(0, abandoned.signal);
    reply.raw.once('close', () => abandoned.abort());
    return abandoned.signal;
  };
  app.post('/tasks', (request, reply) => executor.runTask(taskSchema.parse(request.body), untilClosed(reply)));
  app.post('/commands', (request, reply) => executor.receive(executorCommand.parse(request.body), untilClosed(reply)));
  app.post('/blocks', (request, reply) => {
    const bytes = executor.blocks.joined(batchRequest.parse(request.body).ids);
    return bytes ? reply.type('application/octet-stream').send(bytes) : reply.code(404).send('No such blocks');
  });
  app.get('/blocks/:id', async (request, reply) => {
    const { id } = z.object({ id: blockId }).parse(request.params);
    const file = await executor.blocks.open(id, untilClosed(reply));
    if (!file) return reply.code(404).send('No such block');
    return reply.type('application/octet-stream').send(file.createReadStream({ highWaterMark: 2 ** 18 }));
  });
}

async function reportUntilStopped(
  driverUrl: string,
  self: Omit<Heartbeat, 'fetched'>,
  { token, executor }: { readonly token: string; readonly executor: Executor },
  signal: AbortSignal,
): Promise<void> {
  let lastAnswer = performance.now();
  let pause = FIRST_CONTACT_MS;
  while (!signal.aborted) {
    try {
      const body: Heartbeat = { ...self, fetched: [...executor.fetched], waitingFor: readNotices.outage() };
      const answer = await call(`${driverUrl}/heartbeat`, { token, body, signal, timeoutMs: 10_000 });
      const { stop, lost } = heartbeatAnswer.parse(answer);
      if (stop) return;
      executor.fetcher.giveUpOn(lost);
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

export async function runExecutor(
  launch: ExecutorLaunch,
  token: string,
  connectors: Connectors,
  signal: AbortSignal,
): Promise<void> {
  const { id, scratch, timeZone, driverUrl } = launch;
  const size = { slots: launch.size.slots, ...processMemory(launch.size.memoryBytes) };
  const metrics = new Metrics('executor', jobLabels(launch.job, launch.schedule));
  const kernel = await Kernel.open({ threads: size.slots, memory: size, scratch, timeZone });
  serveMemory(metrics, kernel, size.memoryBytes);
  const fetchValue = async (value: string, wanted: AbortSignal): Promise<string> => {
    const folder = join(scratch, 'values');
    await mkdir(folder, { recursive: true });
    const body = await openStream(`${driverUrl}/values/${value}`, {
      token,
      signal: wanted,
      timeoutMs: DRIVER_SILENCE_MS,
    });
    await pipeline(body, createWriteStream(valuePath(folder, value)));
    metrics.get('quern_broadcast_fetches_total').inc();
    return valuePath(folder, value);
  };
  const executor = new Executor({ connectors, id, token, kernel, metrics, size, fetchValue });
  const server = await serve({ address: launch, token, metrics, routes: (app) => addRoutes(app, executor) });
  try {
    await reportUntilStopped(driverUrl, { id, url: server.url, slots: size.slots }, { token, executor }, signal);
  } finally {
    await server.close();
    await executor.close();
    await kernel.close();
    metrics.close();
  }
}
