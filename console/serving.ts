// What the routes of the pages and of the API share.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import type { Kernel } from '../runtime/kernel/kernel.ts';
import type { ShownTable } from '../runtime/protocol/shown-results.ts';
import { csvOf, type Filter, PAGE_ROWS, pageOf } from './results/table.ts';
import type { Site } from './site.ts';

export interface Serving {
  readonly app: ReturnType<typeof typed>;
  readonly kernel: Kernel;
  siteOf(request: FastifyRequest): Site;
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

export const filterOf = ({ column, value }: z.output<typeof filtering>): Filter | undefined =>
  column ? { column, value } : undefined;

export async function rowsFor(
  serving: Serving,
  request: TableRequest<typeof paging>,
  reply: FastifyReply,
): Promise<ShownTable> {
  const { params, query } = request;
  const table = await serving.siteOf(request).table(params.run, params.table, await serving.scratchFor(reply));
  const window = { offset: (query.page - 1) * PAGE_ROWS, limit: PAGE_ROWS };
  return pageOf(serving.kernel, table, { filter: filterOf(query), window });
}

export async function sendCsv(
  serving: Serving,
  request: TableRequest<typeof filtering>,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { params, query } = request;
  const scratch = await serving.scratchFor(reply);
  const table = await serving.siteOf(request).table(params.run, params.table, scratch);
  const csv = await csvOf(serving.kernel, table, filterOf(query), scratch);
  const file = `${table.name.replace(/[^\w-]/g, '_')}.csv`;
  return reply
    .type('text/csv; charset=utf-8')
    .header('content-disposition', `attachment; filename="${file}"`)
    .send(csv);
}
