// Keeps a stream's tables in MySQL level with its checkpoint, and finds what people have changed in them.
import { type Change, StreamOutput, type StreamOutputOptions } from '../io/mysql/stream-output.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { sql } from '../kernel/sql.ts';
import type { BatchPlan } from './entries.ts';
import type { StateRuns } from './state-runs.ts';
import { living, newest } from './state-sql.ts';
import { outputsOf, type States } from './states.ts';
import type { Run } from './stored-state.ts';

async function changesOf(state: StateRuns, runs: readonly Run[]): Promise<Change[]> {
  const local = await Promise.all(runs.map((run) => state.local(run)));
  return local.map((rows) => ({ put: living(rows), gone: sql`FROM (${rows}) WHERE __gone` }));
}

export class MysqlSink {
  readonly #output: StreamOutput;
  readonly #states: ReturnType<typeof outputsOf>;
  readonly #kernel: Kernel;

  constructor(options: Omit<StreamOutputOptions, 'tables'>, states: States) {
    this.#states = outputsOf(states);
    this.#kernel = options.kernel;
    this.#output = new StreamOutput({ ...options, tables: this.#states.map(({ table }) => table) });
  }

  /** A table is one batch behind if the last driver died before it wrote that. One that is further behind gets all open rows. */
  async takeOver(committed: number, warn: (message: string) => void): Promise<void> {
    const held = await this.#output.claim(committed);
    const changes = await this.#changes(({ name, stored }) => {
      const batch = held.get(name) ?? 0;
      if (batch >= committed - 1) return batch < committed ? stored.changes : [];
      warn(
        `In MySQL, ${name} was at batch ${batch} of ${committed}. It now has all open rows, but not those closed meanwhile.`,
      );
      return stored.runs;
    });
    await this.#check(changes);
    await this.#output.write(committed, changes);
  }

  /** Of the batch that is about to be committed. */
  async check(): Promise<void> {
    await this.#check(await this.#changes(({ stored }) => stored.changes));
  }

  async write(batch: number): Promise<void> {
    await this.#output.write(batch, await this.#changes(({ stored }) => stored.changes));
  }

  /** MySQL has the last batch, so wherever it differs from the state, a person has been at it. */
  async edits(): Promise<BatchPlan['edits']> {
    const edits: BatchPlan['edits'] = {};
    for (const { runs, table } of this.#states.filter((state) => state.table.isEditable)) {
      const local = await Promise.all(runs.stored.runs.map((run) => runs.local(run)));
      const rows = await this.#kernel.query(living(newest(local, runs.stored)));
      const ours = new Set(rows.map((row) => JSON.stringify(table.key.map((name) => String(row[name])))));
      const theirs = new Set((await this.#output.keysIn(table.name)).map((key) => JSON.stringify(key)));
      const only = (these: Set<string>, others: Set<string>): string[][] =>
        [...these].filter((key) => !others.has(key)).map((key) => JSON.parse(key));
      const [added, removed] = [only(theirs, ours), only(ours, theirs)];
      if (added.length + removed.length > 0) edits[table.name] = { added, removed };
    }
    return edits;
  }

  async #changes(runsOf: (state: StateRuns) => readonly Run[]): Promise<Map<string, Change[]>> {
    const changes = new Map<string, Change[]>();
    for (const { runs } of this.#states) changes.set(runs.name, await changesOf(runs, runsOf(runs)));
    return changes;
  }

  async #check(changes: ReadonlyMap<string, readonly Change[]>): Promise<void> {
    for (const [table, own] of changes) await this.#output.check(table, own);
  }
}
