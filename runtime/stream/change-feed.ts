// Gives a sink each committed micro-batch as changes, repairs it from the checkpoint, and finds what people have edited in it.
import type {
  CatchUp,
  ChangeLog,
  ChangeWriter,
  CompareKeys,
  RowChanges,
  StreamTable,
  TablePosition,
} from '../catalog/change-writer.ts';
import type { TableSink } from '../catalog/table-sink.ts';
import { type Sql, sql } from '../kernel/sql.ts';
import { sinkJobOf } from '../session/commit-coordinator.ts';
import type { BatchPlan } from './log-entries.ts';
import type { WaitOut } from './outages.ts';
import type { StreamRun } from './recovery.ts';
import { evictedAfter, hasClosed, historyOf } from './state/history.ts';
import { liveRows, newest } from './state/state-sql.ts';
import type { StateStore } from './state/state-store.ts';
import { outputsOf, type States } from './state/states.ts';
import type { StateRun } from './state/stored-state.ts';

const IDLE_CHECK_MS = 3000;

const only = (these: ReadonlySet<string>, others: ReadonlySet<string>): string[][] =>
  [...these].filter((key) => !others.has(key)).map((key) => JSON.parse(key));

const changeOf = (rows: Sql): RowChanges => ({ put: liveRows(rows), gone: sql`FROM (${rows}) WHERE __gone` });

function changesOf(state: StateStore, runs: readonly StateRun[]): Promise<RowChanges[]> {
  return Promise.all(runs.map(async (run) => changeOf(await state.local(run))));
}

/** In the driver's own DuckDB. */
async function openRows(state: StateStore): Promise<Sql> {
  return liveRows(newest(await Promise.all(state.stored.runs.map((run) => state.local(run))), state.stored));
}

/** Whether an empty table would lack closed rows that it once had. */
function lacksClosedRows({ stored }: StateStore, committed: number): boolean {
  const { forgotten, waived } = historyOf(stored, committed);
  return hasClosed(stored) && forgotten > waived;
}

/** What brings a table from the micro-batch that it holds up to `committed`. */
async function catchUp(
  state: StateStore,
  isEditable: boolean,
  { batch, isStartedAnew, hasEdits, acceptsGap }: TablePosition,
  committed: number,
): Promise<CatchUp> {
  const { edits, changes } = state.stored;
  if (batch === committed - 1 && !acceptsGap)
    return { kind: 'update', changes: await changesOf(state, hasEdits ? changes : [...edits, ...changes]) };

  const history = historyOf(state.stored, committed);
  const isTooFarBehind = batch === 0 ? !isStartedAnew && lacksClosedRows(state, committed) : batch < history.forgotten;
  if (isTooFarBehind && !acceptsGap) return { kind: 'gap', needs: history.forgotten };
  // Removals are not recorded before the first row is closed. Until one is forgotten, the checkpoint has the whole table.
  const isReplaced = !isEditable && history.forgotten === 0 && batch < (history.runs[0]?.firstBatch ?? committed);
  const evicted = await evictedAfter(state, history, isReplaced ? 0 : batch);
  const replayed = evicted ? [isStartedAnew ? { put: liveRows(evicted) } : changeOf(evicted)] : [];
  return { kind: isReplaced ? 'replace' : 'update', changes: [...replayed, { put: await openRows(state) }] };
}

export class ChangeFeed {
  readonly #title: string;
  readonly #writer: ChangeWriter;
  readonly #states: ReadonlyMap<string, { store: StateStore; table: StreamTable }>;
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
      catchUp: ({ name, isEditable }, position, batch) => catchUp(this.#storeOf(name), isEditable, position, batch),
    }) as ChangeWriter;
  }

  /** Whether an idle stream should `repair`, to find out about a failover. */
  get isDue(): boolean {
    return performance.now() - this.#writtenAt >= IDLE_CHECK_MS;
  }

  /** Of the batch that is about to be committed. */
  async check(): Promise<void> {
    for (const [name, { store }] of this.#states)
      await this.#writer.check(name, await changesOf(store, store.stored.changes));
  }

  /** Brings every table to the last committed batch, which the states must be at. The first call takes the tables over. */
  async write(committed: number): Promise<void> {
    const repaired: string[] = [];
    for (const [name, { batch, isNew }] of await this.#writer.write(committed)) {
      if (batch === 0) this.#noteFilled(this.#storeOf(name), committed);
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
    for (const [name, { store, table }] of this.#states) {
      if (!table.isEditable) continue;
      const rows = await this.#run.session.kernel.query(await openRows(store));
      ours.set(name, new Set(rows.map((row) => JSON.stringify(table.key.map((column) => String(row[column]))))));
    }
    if (ours.size === 0) return {};
    const compare: CompareKeys = (name, keys) => {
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
  #noteFilled(store: StateStore, committed: number): void {
    const history = historyOf(store.stored, committed);
    if (history.forgotten === 0 || !hasClosed(store.stored)) return;
    store.stored = { ...store.stored, history: { ...history, waived: history.forgotten } };
    this.#run.session.warn(
      `In ${this.#title}, ${store.name} begins with all open rows, but not with those closed up to batch ${history.forgotten}.`,
    );
  }

  #storeOf(name: string): StateStore {
    return this.#states.get(name)?.store as StateStore;
  }
}
