// What a driver answers its executors: their heartbeats, and their requests for shared values.

import { createReadStream } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { call } from '../../common/http-client.ts';
import { cacheUpdate, heartbeat, taskOutcome } from '../protocol/rpc.ts';
import type { ExecutorEndpoint } from './executor-handle.ts';
import type { ExecutorPool } from './executor-pool.ts';

export function addPoolRoutes(app: FastifyInstance, pool: ExecutorPool): void {
  app.post('/heartbeat', async (request) => {
    const status = heartbeat.parse(request.body);
    const { id, url, slots } = status;
    // An RPC may take any time. The limit is its executor's heartbeat, whose lapse aborts `signal`.
    const post = (route: string, body: unknown, signal: AbortSignal) =>
      call(`${url}/${route}`, { token: pool.options.token, body, signal, timeoutMs: 0 });
    const endpoint: ExecutorEndpoint = {
      id,
      url,
      slots,
      runTask: async (task, signal) => taskOutcome.parse(await post('tasks', task, signal)),
      send: async (command, signal) => cacheUpdate.parse(await post('commands', command, signal)),
    };
    return pool.heartbeat(endpoint, status);
  });

  app.get('/values/:id', (request, reply) => {
    const path = pool.broadcasts.find(z.object({ id: z.string() }).parse(request.params).id);
    return path
      ? reply.type('application/octet-stream').send(createReadStream(path))
      : reply.code(404).send('No such value');
  });
}
