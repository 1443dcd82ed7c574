// A stream's result tables as they are now, for its files and for the terminal.

import type { Report } from '../../api/report.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Query } from '../cluster/query.ts';
import type { FileOutput } from '../connectors/files/output/file-output.ts';
import { Exchanges } from '../physical/exchanges.ts';
import { recordResults } from '../session/job-events.ts';
import { firstRows, type Preview, type ResultTable } from '../session/result-table.ts';
import { SAVED_SERIALIZER } from '../shuffle/serializer.ts';
import type { OpenStream } from './opening.ts';
import { outputsOf } from './state/states.ts';

export interface Snapshot {
  readonly previews: readonly Preview[];
  readonly tables: Report['tables'];
  publish(report: Report): Promise<void>;
}

/** Closed rows are written once, as parts that every later snapshot of this `stream` keeps. */
export async function takeSnapshot(
  { session, job, states, log }: Pick<OpenStream, 'session' | 'job' | 'states' | 'log'>,
  query: Query,
  stream: string,
  files: FileOutput | undefined,
): Promise<Snapshot> {
  const { kernel, settings, signal } = query;
  const exchanges = new Exchanges(settings, query, 1);
  const closedAs = `closed-${stream.slice(0, 8)}`;
  await files?.begin([]);
  const taken = await Promise.all(
    outputsOf(states).map(async ({ runs, table }): Promise<[ResultTable, Preview]> => {
      const { closed, archivedRows } = runs.stored;
      const { stage } = await exchanges.keep(runs.current(), {
        columns: table.columns,
        purpose: `give table ${table.name}`,
      });
      const order = table.key.map((column) => ({ column, descending: false }));
      const open: ResultTable = {
        ...table,
        repeats: false,
        order,
        serializer: settings.serializer,
        blocks: await query.download(stage),
      };
      for (const run of closed) {
        const blocks = (await runs.paths(run)).map((path) => ({ path, rows: Math.ceil(run.rows / run.files.length) }));
        await files?.stage(kernel, { ...open, serializer: SAVED_SERIALIZER, blocks }, signal, {
          stem: `${closedAs}-${run.label}`,
        });
      }
      const closedRows = archivedRows + totalOf(closed, 'rows');
      files?.keep(`${table.name}/${closedAs}-`);
      await files?.stage(kernel, open, signal, { stem: closedRows > 0 ? 'open' : undefined });
      const preview = await firstRows(kernel, open, signal);
      return [open, { ...preview, totalRows: preview.totalRows + closedRows }];
    }),
  );
  const previews = taken.map(([, preview]) => preview);
  await recordResults(session, job, { previews, tables: taken.map(([open]) => open) }, signal);
  return {
    previews,
    tables: Object.fromEntries(previews.map(({ name, totalRows }) => [name, { rows: totalRows }])),
    async publish(report) {
      await (files ? files.publish(report, () => log.requireOwn()) : log.requireOwn());
      for (const { runs } of outputsOf(states)) {
        const { closed, archivedRows } = runs.stored;
        runs.stored = { ...runs.stored, closed: [], archivedRows: archivedRows + totalOf(closed, 'rows') };
      }
    },
  };
}
