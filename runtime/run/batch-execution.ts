// Executes a batch job, on the executors or on Spark.

import { addAbortListener } from 'node:events';
import type { Launch } from '../../api/launch.ts';
import type { Query } from '../cluster/query.ts';
import type { DurableWrites } from '../session/actions.ts';
import { Checkpoints, noCheckpoints } from '../session/checkpoints.ts';
import { recordResults } from '../session/job-events.ts';
import { type ResolvedJob, resolveJob } from '../session/resolution.ts';
import { firstRows, type Preview, sizesOf } from '../session/result-table.ts';
import { type Computing, checkTables, computeTables } from '../session/result-tables.ts';
import type { Session } from '../session/session.ts';
import type { Execution } from './execution.ts';

async function resolve({ query, job, sinks }: Computing, writes: DurableWrites, launch: Launch): Promise<ResolvedJob> {
  if (!job.spec.spark) return resolveJob(job, query, writes);
  const hasSchemas = sinks.participants.some((sink) => sink.hasSchemas);
  const { resolveOnSpark } = await import('../spark/resolution.ts');
  return resolveOnSpark(job, { query, writes }, launch, hasSchemas ? (dry) => checkTables(sinks, dry) : undefined);
}

export function batchExecution(session: Session, query: Query, launch: Launch, signal: AbortSignal): Execution {
  const { kernel } = session;
  addAbortListener(signal, () => session.cancel(signal.reason));
  let checkpoints: Checkpoints | undefined;
  return {
    signal,
    takeParams: (sinks) => sinks.takeParams(),
    async execute(job, sinks) {
      const previews: Preview[] = [];
      checkpoints = await Checkpoints.open(session, { ...launch, spec: job.spec });
      const writes: DurableWrites = {
        async writeTable(table, options, write) {
          previews.push({ ...table, rows: [], totalRows: await sinks.writeInTasks(table, options, write) });
        },
        checkpoint: (name, ...args) => checkpoints?.findOrSave(name, ...args) ?? noCheckpoints(name),
      };
      const computing = { query, job, sinks };
      const computed = await computeTables(computing, await resolve(computing, writes, launch));
      query.signal.throwIfAborted();
      session.cancel();
      session.record({ kind: 'workEnded' });
      for (const warning of session.badRows.warnings()) session.record({ kind: 'warning', ...warning });

      const onDriver = computed.filter(({ written }) => !written);
      for (const { table, written } of computed) {
        const preview = await firstRows(kernel, table, signal);
        previews.push({ ...preview, totalRows: written?.totalRows ?? preview.totalRows });
      }
      const drawn = new Map(computed.flatMap(({ written }) => [...(written?.charts ?? [])]));
      await recordResults(session, job, { previews, tables: computed.map(({ table }) => table), drawn }, signal);
      for (const { table } of onDriver) await sinks.write(table);
      signal.throwIfAborted();
      return { previews, tables: sizesOf(previews), accumulators: session.accumulators.report() };
    },
    close: async (hasSucceeded) => checkpoints?.close(hasSucceeded),
  };
}
