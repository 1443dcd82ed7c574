// What a driver answers: its executors' heartbeats, and its launcher's questions.
import { createReadStream } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { call } from '../../api/http-client.ts';
import { LONG_POLL_MS } from '../../api/report.ts';
import type { Journal } from '../events/journal.ts';
import { cacheNews, heartbeat, taskOutcome } from '../executor/protocol.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { SharedValues } from './shared-values.ts';

export interface DriverParts {
  readonly token: string;
  readonly journal: Journal;
  readonly dispatcher: Dispatcher;
  readonly values: SharedValues;
  readonly release: () => void;
}

export function addDriverRoutes(
  app: FastifyInstance,
  { token, journal, dispatcher, values, release }: DriverParts,
): void {
  app.post('/heartbeat', async (request) => {
    const executor = heartbeat.parse(request.body);
    // Work may take any time. The limit is its executor's heartbeat, whose lapse aborts `signal`.
    const post = (route: string, body: unknown, signal: AbortSignal) =>
      call(`${executor.url}/${route}`, { token, body, signal, timeoutMs: 0 });
    dispatcher.heartbeat({
      ...executor,
      run: async (task, signal) => taskOutcome.parse(await post('tasks', task, signal)),
      tend: async (chore, signal) => cacheNews.parse(await post('chores', chore, signal)),
    });
    return { stop: dispatcher.signal.aborted, lost: dispatcher.recentlyLost() };
  });

  app.get('/values/:id', (request, reply) => {
    const path = values.find(z.object({ id: z.string() }).parse(request.params).id);
    return path
      ? reply.type('application/octet-stream').send(createReadStream(path))
      : reply.code(404).send('No such value');
  });

  app.get('/report', (request) => {
    const { after } = z.object({ after: z.coerce.number().default(-1) }).parse(request.query);
    return journal.updateAfter(after, AbortSignal.timeout(LONG_POLL_MS));
  });

  app.post('/release', async (_request, reply) => {
    reply.raw.once('close', release);
    return {};
  });
}
