// What a driver answers its launcher. That may be an operator of another release, so these routes and their JSON stay.

import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { crashLogs, LONG_POLL_MS, poolUpdate, type ReportUpdate } from '../../api/driver-protocol.ts';
import { reportWithoutValues } from '../observe/redaction.ts';
import type { Session } from '../session/session.ts';

// Bounds how often a busy job's status is written. The outcome is never held back.
const REPORT_PAUSE_MS = 1000;

export function addLauncherRoutes(
  app: FastifyInstance,
  { eventLog, history, pool }: Session,
  release: (cause: string | undefined) => void,
): void {
  const update = (): ReportUpdate => ({
    revision: eventLog.revision,
    report: reportWithoutValues(eventLog.report()),
    crew: pool.status(),
  });

  app.get('/report', async (request): Promise<ReportUpdate> => {
    const { after } = z.object({ after: z.coerce.number().default(-1) }).parse(request.query);
    if (after >= 0) await eventLog.untilFinished(AbortSignal.timeout(REPORT_PAUSE_MS));
    await eventLog.untilAfter(after, AbortSignal.timeout(LONG_POLL_MS));
    return update();
  });

  app.post('/orders', async (request): Promise<ReportUpdate> => {
    pool.update(poolUpdate.parse(request.body));
    return update();
  });

  app.post('/last-words', async (request) => {
    history.addLogs(crashLogs.parse(request.body));
    return {};
  });

  app.post('/release', async (request, reply) => {
    const { cause } = z.object({ cause: z.string().optional() }).parse(request.body ?? {});
    reply.raw.once('close', () => release(cause));
    return {};
  });
}
