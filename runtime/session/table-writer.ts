// Writes the tables that a job's tasks write themselves.

import type { Launch } from '../../api/launch.ts';
import { formatOf } from '../../api/output-spec.ts';
import { digest } from '../../common/names.ts';
import type { Query } from '../cluster/query.ts';
import { partsSpec, stagedParts } from '../formats/results/part-writer.ts';
import type { Writing } from '../sdk/dataset/options.ts';
import type { WriteTo } from './actions.ts';
import type { Destinations } from './destinations.ts';
import type { Preview, TableShape } from './result-table.ts';

export class TableWriter {
  /** The tables that the executors wrote. */
  readonly written: Preview[] = [];
  readonly #query: Query;
  readonly #launch: Launch;
  readonly #destinations: Destinations;

  /** The launch's spec has its days filled in. */
  constructor(query: Query, launch: Launch, destinations: Destinations) {
    this.#query = query;
    this.#launch = launch;
    this.#destinations = destinations;
  }

  async writeTable(table: TableShape, options: Writing, write: WriteTo): Promise<void> {
    this.written.push({ ...table, rows: [], totalRows: await this.writeFiles(table, options, write) });
  }

  /** Returns the number of rows. */
  async writeFiles(
    table: TableShape,
    { format = formatOf(this.#launch.spec), partitionBy, mode }: Writing,
    write: WriteTo,
  ): Promise<number> {
    const { files } = this.#destinations;
    const { runId, spec } = this.#launch;
    const { path: folder = '', escapeFormulas = true } = spec.output ?? {};
    const { name, columns } = table;
    const schema = { format, escapeFormulas, columns, partitionBy };
    await files.claim(name, { format, partitionBy, columns, overwrites: mode === 'overwrite' });
    // New files in a partition never take the names of the old, which are whole until all new ones are in place.
    const prefix = partitionBy.length > 0 ? `part-${digest(runId)}` : 'part';
    const output = await write(partsSpec({ folder, runId, table: name, prefix, ...schema }));
    files.adopt(stagedParts(output.messages), schema);
    if (output.rows > 0 || (await files.keepsPartitionsOf(name))) return output.rows;
    // An empty table still has a file, to show its columns.
    const empty = {
      ...table,
      key: [],
      repeats: true,
      order: undefined,
      blocks: [],
      serializer: this.#query.settings.serializer,
    };
    await files.stage(this.#query.kernel, empty, this.#query.signal, { format });
    return 0;
  }
}
