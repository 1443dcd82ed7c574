// Gives a sink each committed micro-batch as changes, repairs it from the checkpoint, and finds what people have edited in it.
import type { ChangeLog, ChangeWriter, KeyTexts, StreamTable } from '../catalog/change-writer.ts';
import type { TableSink } from '../catalog/table-sink.ts';
import { sinkJobOf } from '../session/commit-coordinator.ts';
import { catchUp, changesOf, openRows } from './catch-up.ts';
import type { BatchPlan } from './log-entries.ts';
import type { StreamRun } from './opening.ts';
import type { WaitOut } from './outages.ts';
import { hasClosed, historyOf } from './state/history.ts';
import type { StateRuns } from './state/state-runs.ts';
import { outputsOf, type States } from './state/states.ts';

const IDLE_CHECK_MS = 3000;

const only = (these: ReadonlySet<string>, others: ReadonlySet<string>): string[][] =>
  [...these].filter((key) => !others.has(key)).map((key) => JSON.parse(key));

export class ChangeFeed {
  readonly #title: string;
  readonly #writer: ChangeWriter;
  readonly #states: ReadonlyMap<string, { runs: StateRuns; table: StreamTable }>;
  readonly #run: StreamRun;
  #writtenAt = 0;

  constructor(sink: TableSink, run: StreamRun, states: States, log: Pick<ChangeLog, 'identity' | 'requireOwn'>) {
    const outputs = outputsOf(states);
    this.#title = sink.title;
    this.#states = new Map(outputs.map((output) => [output.table.name, output]));
    this.#run = run;
    this.#writer = sink.openChanges?.(sinkJobOf(run.job), {
      ...log,
      tables: outputs.map(({ table }) => table),
      catchUp: ({ name, isEditable }, position, batch) => catchUp(this.#runsOf(name), isEditable, position, batch),
    }) as ChangeWriter;
  }

  /** Whether an idle stream should `repair`, to find out about a failover. */
  get isDue(): boolean {
    return performance.now() - this.#writtenAt >= IDLE_CHECK_MS;
  }

  /** Of the batch that is about to be committed. */
  async check(): Promise<void> {
    for (const [name, { runs }] of this.#states)
      await this.#writer.check(name, await changesOf(runs, runs.stored.changes));
  }

  /** Brings every table to the last committed batch, which the states must be at. The first call takes the tables over. */
  async write(committed: number): Promise<void> {
    const repaired: string[] = [];
    for (const [name, { batch, isNew }] of await this.#writer.write(committed)) {
      if (batch === 0) this.#noteFilled(this.#runsOf(name), committed);
      if (!isNew) repaired.push(`${name} from batch ${Math.max(batch, 0)}`);
    }
    if (repaired.length > 0)
      this.#run.session.warn(
        `${this.#title} was behind batch ${committed}, and was repaired from the checkpoint: ${repaired.join(', ')}.`,
      );
    this.#writtenAt = performance.now();
  }

  /** Makes up for what the sink has lost. A stop does not wait for an outage, since the next run repairs too. */
  async repair(committed: number, waitOut: WaitOut): Promise<void> {
    const { stop, session } = this.#run;
    await waitOut(() => this.write(committed)).catch((error: unknown) => {
      if (!stop.aborted || error !== stop.reason) throw error;
      session.warn(
        `The stream stops during an outage of ${this.#title}. Its next run checks the tables, and repairs them.`,
      );
    });
  }

  end(waitOut: WaitOut): Promise<void> {
    return waitOut(() => this.#writer.end()).catch(() =>
      this.#run.session.warn(`The task's row in ${this.#title} does not show that the stream has ended.`),
    );
  }

  /** Where a table that holds the last batch differs from the state, a person has been at it. */
  async edits(committed: number): Promise<BatchPlan['edits']> {
    const ours = new Map<string, Set<string>>();
    for (const [name, { runs, table }] of this.#states) {
      if (!table.isEditable) continue;
      const rows = await this.#run.session.kernel.query(await openRows(runs));
      ours.set(name, new Set(rows.map((row) => JSON.stringify(table.key.map((column) => String(row[column]))))));
    }
    if (ours.size === 0) return {};
    const compare = (name: string, keys: KeyTexts): BatchPlan['edits'][string] => {
      const own = ours.get(name) as Set<string>;
      const theirs = new Set(keys.map((key) => JSON.stringify(key)));
      return { added: only(theirs, own), removed: only(own, theirs) };
    };
    for (;;) {
      const edits = await this.#writer.readEdits(committed, compare);
      if (edits) return edits;
      await this.write(committed);
    }
  }

  /** A table that was filled from nothing lacks the forgotten rows for good, and a later repair need not bring them. */
  #noteFilled(runs: StateRuns, committed: number): void {
    const history = historyOf(runs.stored, committed);
    if (history.forgotten === 0 || !hasClosed(runs.stored)) return;
    runs.stored = { ...runs.stored, history: { ...history, waived: history.forgotten } };
    this.#run.session.warn(
      `In ${this.#title}, ${runs.name} begins with all open rows, but not with those closed up to batch ${history.forgotten}.`,
    );
  }

  #runsOf(name: string): StateRuns {
    return this.#states.get(name)?.runs as StateRuns;
  }
}
