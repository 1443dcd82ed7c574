// What a driver answers: its executors' heartbeats, and its launcher's questions.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { call } from '../../api/http-client.ts';
import { LONG_POLL_MS } from '../../api/report.ts';
import type { Journal } from '../events/journal.ts';
import { heartbeat, taskOutcome } from '../executor/protocol.ts';
import type { Dispatcher } from './dispatcher.ts';

export interface DriverParts {
  readonly token: string;
  readonly journal: Journal;
  readonly dispatcher: Dispatcher;
  readonly release: () => void;
}

export function addDriverRoutes(app: FastifyInstance, { token, journal, dispatcher, release }: DriverParts): void {
  app.post('/heartbeat', async (request) => {
    const executor = heartbeat.parse(request.body);
    dispatcher.heartbeat({
      ...executor,
      // A task may take any time. The limit is its executor's heartbeat, whose lapse aborts `signal`.
      run: async (body, signal) =>
        taskOutcome.parse(await call(`${executor.url}/tasks`, { token, body, signal, timeoutMs: 0 })),
    });
    return { stop: dispatcher.signal.aborted };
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
