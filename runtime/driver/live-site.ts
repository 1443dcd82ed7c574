// A job's actions on a real driver, with its outputs and its checkpoints.
import { JobError } from '../../api/errors.ts';
import type { Launch } from '../../api/launch.ts';
import { formatOf } from '../../api/output-spec.ts';
import { counted } from '../../api/words.ts';
import type { Writing } from '../dataset/options.ts';
import { Checkpoints, checkpointFolder, type Saved } from '../io/output/checkpoints.ts';
import type { Destinations } from '../io/output/destinations.ts';
import type { Preview, TableShape } from '../io/output/result-table.ts';
import type { Site, WriteTo } from '../job/site.ts';
import { type Node, type NodeOf, withHeld } from '../plan/node.ts';
import { fingerprintOf } from '../plan/properties.ts';
import type { Driver } from './driver.ts';
import { DriverSite } from './driver-site.ts';

function callsBehind(node: Node): string[] {
  return withHeld([node]).flatMap((one) =>
    'id' in one ? [String(one.id), `${one.id}/partial`, `${one.id}/final`] : [],
  );
}

export class LiveSite extends DriverSite implements Site {
  /** The tables that the executors wrote. */
  readonly written: Preview[] = [];
  readonly #launch: Launch;
  readonly #destinations: Destinations;
  #checkpoints: Checkpoints | undefined;

  /** The launch's spec has its days filled in. */
  constructor(driver: Driver, launch: Launch, destinations: Destinations) {
    super(driver);
    this.#launch = launch;
    this.#destinations = destinations;
  }

  async open(): Promise<void> {
    const [folder, { runId }] = [checkpointFolder(this.#launch), this.#launch];
    if (folder === undefined) return;
    const options = { runId, scratch: this.kernel.scratch, signal: this.signal };
    this.#checkpoints = await Checkpoints.open(folder, options, this.backend.options.onStaging);
  }

  async close(hasSucceeded: boolean): Promise<void> {
    await this.#checkpoints?.close(hasSucceeded);
  }

  async writeTable(table: TableShape, options: Writing, write: WriteTo): Promise<void> {
    this.written.push({ ...table, rows: [], totalRows: await this.writeFiles(table, options, write) });
  }

  /** Returns the number of rows. */
  async writeFiles(
    table: TableShape,
    { format = formatOf(this.#launch.spec), partitionBy }: Writing,
    write: WriteTo,
  ): Promise<number> {
    const { files } = this.#destinations;
    const { runId, spec } = this.#launch;
    const { path: folder = '', escapeFormulas = true } = spec.output ?? {};
    const { name, columns } = table;
    await files.claim(name, format);
    const output = await write({
      kind: 'files',
      folder,
      runId,
      table: name,
      prefix: 'part',
      format,
      escapeFormulas,
      columns,
      partitionBy,
    });
    files.adopt(output.files);
    // An empty table still has a file, to show its columns.
    const empty = {
      ...table,
      key: [],
      repeats: true,
      order: undefined,
      blocks: [],
      serializer: this.settings.serializer,
    };
    if (output.rows === 0) await files.stage(this.kernel, empty, this.signal, { format });
    return output.rows;
  }

  async checkpoint(name: string, node: NodeOf<'held'>, write: WriteTo): Promise<Saved> {
    const checkpoints = this.#checkpoints;
    if (!checkpoints)
      throw new JobError(
        'InvalidSpec',
        `The checkpoint "${name}" needs spec.checkpoint, a folder on a volume or in S3.`,
      );
    const { accumulators } = this.backend.dispatcher;
    const fingerprint = `${fingerprintOf(node)} ${this.settings.timeZone}`;
    const found = await checkpoints.find(name, fingerprint);
    if (found) {
      accumulators.restore(found.additions);
      const message = `Resumed from the checkpoint ${name}: an earlier run saved its ${counted(found.rows, 'row')} from the same code and data.`;
      this.backend.record({ kind: 'decision', choice: 'resume', stages: [], message });
      return found;
    }
    return checkpoints.save(name, {
      fingerprint,
      write: (place) =>
        write({ kind: 'files', ...place, format: 'parquet', escapeFormulas: false, columns: [], partitionBy: [] }),
      additions: () => accumulators.of(callsBehind(node)),
    });
  }
}
