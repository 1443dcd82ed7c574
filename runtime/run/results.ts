// The console's entry to the runtime: reads committed result tables back, from files or through a connector.

import type { OutputSpec } from '../../api/output-spec.ts';
import { MiB, processMemory } from '../../common/memory.ts';
import type { CommittedTable, OutputAccess, RowFilter, RowSelection } from '../catalog/committed-table.ts';
import { sinksOfOutput } from '../catalog/connector.ts';
import { openTableFiles, type TableFiles } from '../formats/results/committed-files.ts';
import { FILE_OPTIONS, forFile } from '../formats/results/file-format.ts';
import { Kernel } from '../kernel/kernel.ts';
import { IN_ORDER, literal, sql } from '../kernel/sql.ts';
import type { CellText, Chart } from '../protocol/shown-results.ts';
import { sortKeys } from '../sdk/dataset/expression.ts';
import type { JobDefinition, TableDefinition } from '../sdk/job/definition.ts';
import { cellsOf, chartsOf } from '../session/result-previews.ts';
import { CONNECTORS } from './connectors.ts';

export { storedRun } from '../formats/results/run-record.ts';
export { FIRST_ROWS } from '../session/result-previews.ts';
export type { S3Download } from '../storage/s3-client.ts';
export type { CommittedTable, OutputAccess, RowFilter, RowSelection };

const LONGEST_CELL = 2000;

export const loadS3Download = async () => (await import('../storage/s3-client.ts')).s3Download;

/** Nothing, unless the output names a server whose connector can read its tables back. */
export async function serverTablesOf(output: OutputSpec) {
  const open = (await sinksOfOutput(CONNECTORS, output)).find((sink) => sink.openCommitted)?.openCommitted;
  if (!open) return undefined;
  return (access: OutputAccess, name: string, { key = [], order = key }: TableDefinition = {}) =>
    open(access, name, sortKeys(order));
}

/** A small DuckDB for paging, exporting and charting committed tables. */
export class ResultBrowser {
  readonly #kernel: Kernel;

  private constructor(kernel: Kernel) {
    this.#kernel = kernel;
  }

  static async open(scratch: string): Promise<ResultBrowser> {
    const memory = processMemory(512 * MiB);
    return new ResultBrowser(await Kernel.open({ threads: 1, memory, scratch, timeZone: 'UTC' }));
  }

  openFiles(files: TableFiles): Promise<CommittedTable> {
    return openTableFiles(this.#kernel, files);
  }

  async cells({ rows, columns, timeZone }: CommittedTable, selection: RowSelection): Promise<CellText[][]> {
    return cellsOf({ kernel: this.#kernel, timeZone }, await rows(selection), columns, LONGEST_CELL);
  }

  /** With no cell that a spreadsheet would run as a formula. */
  async writeCsv(table: CommittedTable, filter: RowFilter | undefined, path: string): Promise<void> {
    const rows = await table.rows({ filter });
    const escaped = forFile(rows, await this.#kernel.describe(rows), { format: 'csv', escapeFormulas: true });
    const copy = sql`COPY (${escaped}) TO ${literal(path)} (${FILE_OPTIONS.csv}, ${IN_ORDER})`;
    await this.#kernel.query(copy, undefined, table.timeZone);
  }

  charts(
    definition: Pick<JobDefinition, 'charts'>,
    tables: ReadonlyMap<string, CommittedTable>,
    warn: (message: string) => void,
  ): Promise<Chart[]> {
    return chartsOf({ kernel: this.#kernel, definition, warn }, (name) => tables.get(name)?.rows({}));
  }

  close(): Promise<void> {
    return this.#kernel.close();
  }
}
