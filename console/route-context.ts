// What the routes of the pages and of the API share.

import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import type { ShownTable } from '../runtime/observe/index.ts';
import type { ResultBrowser, RowFilter } from '../runtime/run/results.ts';
import type { ConsoleBackend } from './backend.ts';
import { csvOf, PAGE_ROWS, pageOf } from './result-tables.ts';

export interface RouteContext {
  readonly app: ReturnType<typeof typed>;
  readonly browser: ResultBrowser;
  backendOf(request: FastifyRequest): ConsoleBackend;
  /** A folder that is removed once the answer has been sent. Few requests hold one at a time, so ask only once. */
  scratchFor(reply: FastifyReply): Promise<string>;
}

export const typed = (app: FastifyInstance) => app.withTypeProvider<ZodTypeProvider>();

export const ofJob = z.object({ job: z.string().describe("The prepared job's id.") });
export const ofRun = z.object({ run: z.string().describe("The run's id.") });
export const ofTable = ofRun.extend({ table: z.string().describe("The table's name.") });

export const filtering = z.object({
  column: z.string().optional().describe('Keeps the rows whose text in this column is `value`.'),
  value: z.string().default('').describe('With `column`.'),
});
export const paging = filtering.extend({
  page: z.coerce.number().int().min(1).max(1e9).default(1).describe(`Of ${PAGE_ROWS} rows each.`),
});

type TableRequest<Query extends z.ZodType> = FastifyRequest & {
  params: z.output<typeof ofTable>;
  query: z.output<Query>;
};

export const filterOf = ({ column, value }: z.output<typeof filtering>): RowFilter | undefined =>
  column ? { column, value } : undefined;

export async function rowsFor(
  context: RouteContext,
  request: TableRequest<typeof paging>,
  reply: FastifyReply,
): Promise<ShownTable> {
  const { params, query } = request;
  const table = await context.backendOf(request).table(params.run, params.table, await context.scratchFor(reply));
  const window = { offset: (query.page - 1) * PAGE_ROWS, limit: PAGE_ROWS };
  return pageOf(context.browser, table, { filter: filterOf(query), window });
}

export async function sendCsv(
  context: RouteContext,
  request: TableRequest<typeof filtering>,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { params, query } = request;
  const scratch = await context.scratchFor(reply);
  const table = await context.backendOf(request).table(params.run, params.table, scratch);
  const csv = await csvOf(context.browser, table, filterOf(query), scratch);
  const file = `${table.name.replace(/[^\w-]/g, '_')}.csv`;
  return reply
    .type('text/csv; charset=utf-8')
    .header('content-disposition', `attachment; filename="${file}"`)
    .send(csv);
}
