// Keeps a stream's tables in MySQL level with its checkpoint, and finds what people have changed in them.

import { StreamOutput, type StreamOutputOptions, type StreamTable } from '../connectors/mysql/stream-output.ts';
import type { Keys } from '../connectors/mysql/stream-rows.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { catchUp, changesOf, openRows } from './catch-up.ts';
import type { BatchPlan } from './log-entries.ts';
import { hasClosed, historyOf } from './state/history.ts';
import type { StateRuns } from './state/state-runs.ts';
import { outputsOf, type States } from './state/states.ts';

const IDLE_CHECK_MS = 3000;

export interface SinkOptions extends Omit<StreamOutputOptions, 'tables' | 'catchUp'> {
  readonly warn: (message: string) => void;
}

const only = (these: ReadonlySet<string>, others: ReadonlySet<string>): string[][] =>
  [...these].filter((key) => !others.has(key)).map((key) => JSON.parse(key));

export class MysqlSink {
  readonly #output: StreamOutput;
  readonly #states: ReadonlyMap<string, { runs: StateRuns; table: StreamTable }>;
  readonly #kernel: Kernel;
  readonly #warn: SinkOptions['warn'];
  #writtenAt = 0;

  constructor({ warn, ...options }: SinkOptions, states: States) {
    const outputs = outputsOf(states);
    this.#states = new Map(outputs.map((output) => [output.table.name, output]));
    this.#kernel = options.kernel;
    this.#warn = warn;
    this.#output = new StreamOutput({
      ...options,
      tables: outputs.map(({ table }) => table),
      catchUp: ({ name, isEditable }, standing, batch) => catchUp(this.#runsOf(name), isEditable, standing, batch),
    });
  }

  /** Whether an idle stream should `write` again, to find out about a failover. */
  get isDue(): boolean {
    return performance.now() - this.#writtenAt >= IDLE_CHECK_MS;
  }

  /** Of the batch that is about to be committed. */
  async check(): Promise<void> {
    for (const [name, { runs }] of this.#states)
      await this.#output.check(name, await changesOf(runs, runs.stored.changes));
  }

  /** Brings every table to the last committed batch, which the states must be at. The first call takes the tables over. */
  async write(committed: number): Promise<void> {
    const repaired: string[] = [];
    for (const [name, { batch, isNew }] of await this.#output.write(committed)) {
      if (batch === 0) this.#noteFilled(this.#runsOf(name), committed);
      if (!isNew) repaired.push(`${name} from batch ${Math.max(batch, 0)}`);
    }
    if (repaired.length > 0)
      this.#warn(`MySQL was behind batch ${committed}, and was repaired from the checkpoint: ${repaired.join(', ')}.`);
    this.#writtenAt = performance.now();
  }

  /** Where a table that holds the last batch differs from the state, a person has been at it. */
  async edits(committed: number): Promise<BatchPlan['edits']> {
    const ours = new Map<string, Set<string>>();
    for (const [name, { runs, table }] of this.#states) {
      if (!table.isEditable) continue;
      const rows = await this.#kernel.query(await openRows(runs));
      ours.set(name, new Set(rows.map((row) => JSON.stringify(table.key.map((column) => String(row[column]))))));
    }
    if (ours.size === 0) return {};
    const compare = (name: string, keys: Keys): BatchPlan['edits'][string] => {
      const own = ours.get(name) as Set<string>;
      const theirs = new Set(keys.map((key) => JSON.stringify(key)));
      return { added: only(theirs, own), removed: only(own, theirs) };
    };
    for (;;) {
      const edits = await this.#output.readEdits(committed, compare);
      if (edits) return edits;
      await this.write(committed);
    }
  }

  /** A table that was filled from nothing lacks the forgotten rows for good, and a later repair need not bring them. */
  #noteFilled(runs: StateRuns, committed: number): void {
    const history = historyOf(runs.stored, committed);
    if (history.forgotten === 0 || !hasClosed(runs.stored)) return;
    runs.stored = { ...runs.stored, history: { ...history, waived: history.forgotten } };
    this.#warn(
      `In MySQL, ${runs.name} begins with all open rows, but not with those closed up to batch ${history.forgotten}.`,
    );
  }

  #runsOf(name: string): StateRuns {
    return this.#states.get(name)?.runs as StateRuns;
  }
}
