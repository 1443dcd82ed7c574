// A job's actions on a real driver, with its outputs and its checkpoints.

import type { Launch } from '../../api/launch.ts';
import { formatOf } from '../../api/output-spec.ts';
import { JobError } from '../../common/errors.ts';
import { digest } from '../../common/names.ts';
import { counted } from '../../common/words.ts';
import { partsSpec, stagedParts } from '../formats/results/part-writer.ts';
import { type LogicalOf, type LogicalPlan, withCachedPlans } from '../logical/logical-plan.ts';
import { fingerprintOf } from '../logical/properties.ts';
import type { Writing } from '../sdk/dataset/options.ts';
import { Checkpoints, checkpointFolder, type Saved } from './checkpoints.ts';
import type { Destinations } from './destinations.ts';
import type { Driver } from './driver.ts';
import { DriverContext } from './driver-context.ts';
import type { ExecutionContext, WriteTo } from './execution-context.ts';
import type { Preview, TableShape } from './result-table.ts';

function callsBehind(node: LogicalPlan): string[] {
  return withCachedPlans([node]).flatMap((one) =>
    'id' in one ? [String(one.id), `${one.id}/partial`, `${one.id}/final`] : [],
  );
}

const readsLiveInput = (node: LogicalPlan): boolean =>
  withCachedPlans([node]).some((one) => one.kind === 'scan' && one.source.isLive);

const byAttempt = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

export class BatchJobContext extends DriverContext implements ExecutionContext {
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
    const folder = checkpointFolder(this.#launch);
    const { runId } = this.#launch;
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
      serializer: this.settings.serializer,
    };
    await files.stage(this.kernel, empty, this.signal, { format });
    return 0;
  }

  async checkpoint(name: string, node: LogicalOf<'held'>, write: WriteTo): Promise<Saved> {
    const checkpoints = this.#checkpoints;
    if (!checkpoints)
      throw new JobError(
        'InvalidSpec',
        `The checkpoint "${name}" needs spec.checkpoint, a folder on a volume or in S3.`,
      );
    const { accumulators } = this.backend.dispatcher;
    const { runId, attempts = [runId] } = this.#launch;
    // Nothing shows whether a database has changed, so only this run's own attempts may reuse its rows.
    const run = readsLiveInput(node) ? ` ${attempts.toSorted(byAttempt)[0]}` : '';
    const fingerprint = `${fingerprintOf(node)} ${this.settings.timeZone}${run}`;
    const found = await checkpoints.find(name, fingerprint);
    if (found) {
      accumulators.restore(found.additions);
      const message = `Resumed from the checkpoint ${name}: an earlier run saved its ${counted(found.rows, 'row')} from the same code and data.`;
      this.backend.record({ kind: 'decision', choice: 'resume', stages: [], message });
      return found;
    }
    const additions = (): Saved['additions'] => accumulators.of(callsBehind(node));
    return checkpoints.save(name, { fingerprint, columns: node.columns, write, additions });
  }
}
