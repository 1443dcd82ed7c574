// A stream's result tables as they are now, for the sinks that take complete snapshots and for the terminal.

import type { Report } from '../../api/report.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Query } from '../cluster/query.ts';
import { Exchanges } from '../physical/exchanges.ts';
import { recordResults } from '../session/job-events.ts';
import { downloaded } from '../session/result-order.ts';
import { firstRows, type Preview, type ResultTable, sizesOf } from '../session/result-table.ts';
import { SAVED_SERIALIZER } from '../shuffle/serializer.ts';
import type { OpenStream } from './recovery.ts';
import { outputsOf } from './state/states.ts';

export interface Snapshot {
  readonly previews: readonly Preview[];
  readonly tables: Report['tables'];
}

/** Begins a transaction and writes to it. Closed rows are written once, as segments that every later snapshot keeps. */
export function writeSnapshot(stream: OpenStream): Promise<Snapshot> {
  return stream.session.withQuery({}, (query) => writeTables(stream, query));
}

async function writeTables({ session, job, states, sinks, commit }: OpenStream, query: Query): Promise<Snapshot> {
  const { kernel, settings, signal } = query;
  const exchanges = new Exchanges(settings, query, 1);
  const closedAs = `closed-${commit.stream.slice(0, 8)}-`;
  await sinks.begin(job, []);
  const taken = await Promise.all(
    outputsOf(states).map(async ({ store, table }): Promise<[ResultTable, Preview]> => {
      const { closed, archivedRows } = store.stored;
      const stored = await exchanges.materialize(store.current(), {
        columns: table.columns,
        purpose: `give table ${table.name}`,
        table: table.name,
      });
      const order = table.key.map((column) => ({ column, descending: false }));
      const open = await downloaded(query, { ...table, repeats: false, order }, stored);
      for (const run of closed) {
        const blocks = (await store.paths(run)).map((path) => ({ path, rows: Math.ceil(run.rows / run.files.length) }));
        await sinks.write({ ...open, serializer: SAVED_SERIALIZER, blocks }, { name: closedAs + run.label });
      }
      const closedRows = archivedRows + totalOf(closed, 'rows');
      await sinks.write(open, { name: closedRows > 0 ? 'open' : undefined, keeps: closedAs });
      const preview = await firstRows(kernel, open, signal);
      return [open, { ...preview, totalRows: preview.totalRows + closedRows }];
    }),
  );
  const previews = taken.map(([, preview]) => preview);
  await recordResults(session, job, { previews, tables: taken.map(([open]) => open) }, signal);
  return { previews, tables: sizesOf(previews) };
}

/** Between micro-batches. The state then need not keep its closed rows for the sinks any longer. */
export async function commitSnapshot(stream: OpenStream): Promise<void> {
  const { session, sinks, states, log } = stream;
  const { tables } = await writeSnapshot(stream);
  const report = { ...session.eventLog.report(), tables };
  await sinks.commit(report, async () => log?.requireOwn());
  await sinks.publish(report);
  for (const { store } of outputsOf(states)) {
    const { closed, archivedRows } = store.stored;
    store.stored = { ...store.stored, closed: [], archivedRows: archivedRows + totalOf(closed, 'rows') };
  }
}
