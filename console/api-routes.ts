// The console's JSON API. Its OpenAPI description is made from these schemas.
import { z } from 'zod';
import { jobForm, MOST_RUNS, params, preparedJob, runEntry } from './backend.ts';
import { filtering, ofJob, ofRun, ofTable, paging, type RouteContext, rowsFor, sendCsv } from './route-context.ts';

const refusal = z.object({ message: z.string() }).describe('Why the request was refused, or failed.');
const answers = <T extends z.ZodType>(schema: T) => ({ 200: schema, default: refusal });

const rows = z.object({
  name: z.string(),
  columns: z.array(z.string()).readonly(),
  rows: z.array(z.array(z.string().nullable()).readonly()).readonly().describe('As text, so that no id loses a digit.'),
  totalRows: z.number().describe('On all pages.'),
  links: z
    .record(z.string(), z.string())
    .optional()
    .describe('From a column to the table that has more on its values.'),
});

const newRun = z.strictObject({
  job: ofJob.shape.job,
  params: params.optional().describe("In place of the manifest's of the same names. A null unsets one."),
});

export function addApiRoutes(context: RouteContext): void {
  const { app, backendOf } = context;
  const about = (operationId: string, summary: string) => ({ operationId, summary });

  app.get(
    '/api/jobs',
    { schema: { ...about('listJobs', 'The prepared jobs'), response: answers(z.array(preparedJob)) } },
    (request) => backendOf(request).jobs(),
  );
  app.get(
    '/api/jobs/:job',
    {
      schema: { ...about('getJob', 'A prepared job, with its parameters'), params: ofJob, response: answers(jobForm) },
    },
    (request) => backendOf(request).job(request.params.job),
  );
  app.get(
    '/api/runs',
    { schema: { ...about('listRuns', `The newest ${MOST_RUNS} runs`), response: answers(z.array(runEntry)) } },
    (request) => backendOf(request).runs(),
  );
  app.post(
    '/api/runs',
    { schema: { ...about('startRun', 'Starts a run of a prepared job'), body: newRun, response: answers(runEntry) } },
    async (request) => {
      const backend = backendOf(request);
      const { job, params: given } = request.body;
      const all = Object.entries({ ...(await backend.job(job)).params, ...given });
      return backend.run(await backend.start(job, Object.fromEntries(all.filter(([name]) => given?.[name] !== null))));
    },
  );
  app.get(
    '/api/runs/:run',
    { schema: { ...about('getRun', 'A run'), params: ofRun, response: answers(runEntry) } },
    (request) => backendOf(request).run(request.params.run),
  );
  app.post(
    '/api/runs/:run/stop',
    { schema: { ...about('stopRun', 'Asks a run to stop'), params: ofRun, response: answers(runEntry) } },
    async (request) => {
      await backendOf(request).stop(request.params.run);
      return backendOf(request).run(request.params.run);
    },
  );
  app.get(
    '/api/runs/:run/tables/:table',
    {
      schema: {
        ...about('getRows', 'A page of a result table'),
        params: ofTable,
        querystring: paging,
        response: answers(rows),
      },
    },
    (request, reply) => rowsFor(context, request, reply),
  );
  const csv = { 200: { description: 'The rows.', content: { 'text/csv': { schema: z.string() } } }, default: refusal };
  app.get(
    '/api/runs/:run/tables/:table/csv',
    {
      schema: {
        ...about('getCsv', 'A result table, for a spreadsheet'),
        params: ofTable,
        querystring: filtering,
        response: csv,
      },
    },
    async (request, reply) => {
      await sendCsv(context, request, reply);
    },
  );
}
