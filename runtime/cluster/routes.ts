// What a driver answers: its executors' heartbeats, and its launcher's questions.
import { createReadStream } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { crashLogs, LONG_POLL_MS, poolUpdate, type ReportUpdate } from '../../api/driver-protocol.ts';
import { call } from '../../common/http-client.ts';
import type { EventLog } from '../observe/event-log.ts';
import { reportWithoutValues } from '../observe/redaction.ts';
import { cacheUpdate, heartbeat, taskOutcome } from '../protocol/rpc.ts';
import type { History } from '../session/history.ts';
import type { BroadcastStore } from './broadcast-store.ts';
import type { Dispatcher } from './dispatcher.ts';

// Bounds how often a busy job's status is written. The outcome is never held back.
const REPORT_PAUSE_MS = 1000;

export interface DriverParts {
  readonly token: string;
  readonly eventLog: EventLog;
  readonly dispatcher: Dispatcher;
  readonly values: BroadcastStore;
  readonly history: History;
  readonly release: (cause: string | undefined) => void;
}

export function addDriverRoutes(
  app: FastifyInstance,
  { token, eventLog, dispatcher, values, history, release }: DriverParts,
): void {
  const update = (): ReportUpdate => ({
    revision: eventLog.revision,
    report: reportWithoutValues(eventLog.report()),
    crew: dispatcher.crew(),
  });

  app.post('/heartbeat', async (request) => {
    const { fetched, waitingFor, ...executor } = heartbeat.parse(request.body);
    // Work may take any time. The limit is its executor's heartbeat, whose lapse aborts `signal`.
    const post = (route: string, body: unknown, signal: AbortSignal) =>
      call(`${executor.url}/${route}`, { token, body, signal, timeoutMs: 0 });
    dispatcher.heartbeat({
      ...executor,
      run: async (task, signal) => taskOutcome.parse(await post('tasks', task, signal)),
      tend: async (chore, signal) => cacheUpdate.parse(await post('chores', chore, signal)),
    });
    dispatcher.hasFetched(executor.id, fetched);
    if (dispatcher.wants(executor.id)) dispatcher.outages.hear(executor.id, waitingFor);
    return { stop: !dispatcher.wants(executor.id), lost: dispatcher.recentlyLost() };
  });

  app.get('/values/:id', (request, reply) => {
    const path = values.find(z.object({ id: z.string() }).parse(request.params).id);
    return path
      ? reply.type('application/octet-stream').send(createReadStream(path))
      : reply.code(404).send('No such value');
  });

  app.get('/report', async (request): Promise<ReportUpdate> => {
    const { after } = z.object({ after: z.coerce.number().default(-1) }).parse(request.query);
    if (after >= 0) await eventLog.untilFinished(AbortSignal.timeout(REPORT_PAUSE_MS));
    await eventLog.untilAfter(after, AbortSignal.timeout(LONG_POLL_MS));
    return update();
  });

  app.post('/orders', async (request): Promise<ReportUpdate> => {
    dispatcher.obey(poolUpdate.parse(request.body));
    return update();
  });

  app.post('/last-words', async (request) => {
    history.hear(crashLogs.parse(request.body));
    return {};
  });

  app.post('/release', async (request, reply) => {
    const { cause } = z.object({ cause: z.string().optional() }).parse(request.body ?? {});
    reply.raw.once('close', () => release(cause));
    return {};
  });
}
