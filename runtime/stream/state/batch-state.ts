// A state as one batch's code sees it. Each change is a stage or two, and ends as one more run.

import pLimit from 'p-limit';
import { z } from 'zod';
import { scriptFailed } from '../../../common/errors.ts';
import { suggest } from '../../../common/validate.ts';
import { sqlOf } from '../../expressions/printer.ts';
import { type Column, namesOf, type Sql, selectColumns, sql } from '../../kernel/sql.ts';
import { type Fragment, fuse } from '../../physical/fragment.ts';
import { Dataset } from '../../sdk/dataset/dataset.ts';
import type { Expression } from '../../sdk/dataset/expression.ts';
import { checked } from '../../sdk/dataset/options.ts';
import type { State } from '../../sdk/job/stream-definition.ts';
import type { Actions } from '../../session/actions.ts';
import * as states from './state-sql.ts';
import type { StateStore } from './state-store.ts';
import type { StateRun } from './stored-state.ts';

const merges = z.record(z.string(), z.enum(['sum', 'min', 'max']));

interface StateChange {
  /** Those that the job's rows must have. */
  readonly takes: readonly Column[];
  readonly combine?: (rows: Sql) => Sql;
  /** Set if it depends on the rows that are there. */
  readonly looksBack?: boolean;
  readonly work: (rows: Sql, runs: Sql[]) => Sql;
  readonly gives?: readonly Column[];
}

function datasetOf(rows: Fragment, columns: readonly Column[]): Dataset {
  return new Dataset({ kind: 'planned', rows: fuse(rows, 'select', (all) => selectColumns(all, columns)), columns });
}

export class BatchState implements State {
  readonly #state: StateStore;
  readonly #actions: Actions;
  /** Names what this batch closes. Without it, closed rows are not kept. */
  readonly #label: string | undefined;
  readonly #inTurn = pLimit(1);
  #failure: { readonly error: unknown } | undefined;

  constructor(state: StateStore, actions: Actions, label: string | undefined) {
    this.#state = state;
    this.#actions = actions;
    this.#label = label;
  }

  /** A change that failed fails the batch, even if the job caught that. */
  async settled(): Promise<void> {
    await this.#inTurn(() => undefined);
    if (this.#failure) throw this.#failure.error;
  }

  rows(): Dataset {
    return datasetOf(this.#state.current(), this.#state.columns);
  }

  add(rows: Dataset, how: Parameters<State['add']>[1] = {}): Promise<Dataset> {
    const state = this.#state;
    const shape = state.stored;
    const known = namesOf(state.stored.values);
    const stranger = Object.keys(checked(merges, how, "add's merges")).find((name) => !known.includes(name));
    if (stranger !== undefined)
      scriptFailed(`The state ${state.name} has no value "${stranger}". ${suggest(stranger, known)}`);
    const columns = states.runColumns(shape);
    const earlier = states.earlierColumns(shape);
    return this.#queued(async () => {
      const run = await this.#change(rows, {
        takes: state.columns,
        combine: (all) => states.combined(all, shape, how),
        looksBack: true,
        work: (fresh, runs) => states.added(fresh, runs, shape, how),
        gives: [...columns, ...earlier],
      });
      const changed = state.tasks({ runs: [run], columns: [...columns, ...earlier] }, ([all]) => all as Sql);
      return datasetOf(changed.rows, [...state.columns, ...earlier]);
    });
  }

  put(rows: Dataset): Promise<void> {
    const { stored, columns } = this.#state;
    return this.#queued(
      async () => void (await this.#change(rows, { takes: columns, work: (fresh) => states.replaced(fresh, stored) })),
    );
  }

  remove(keys: Dataset): Promise<void> {
    const { stored } = this.#state;
    return this.#queued(async () => {
      const run = await this.#change(keys, { takes: stored.key, work: (fresh) => states.removed(fresh, stored) });
      if (run.rows > 0) this.#state.evicted.push(run);
    });
  }

  close(condition: Expression): Promise<void> {
    const state = this.#state;
    return this.#queued(() =>
      this.#actions.act(this.rows().filter(condition).plan, async ({ exchanges }, root) => {
        if (root.kind !== 'filter' || root.child.kind !== 'planned')
          scriptFailed("The condition of close can use only SQL's own functions on a row.");
        const { condition: resolved } = root;
        const side = (holds: Sql, purpose: string): Promise<StateRun> =>
          state.write(
            exchanges,
            state.stored,
            (runs) =>
              sql`FROM (${states.liveRows(states.newest(runs, state.stored))}) WHERE (${sqlOf(resolved)}) ${holds}`,
            { purpose },
          );
        const closed = await side(sql`IS TRUE`, 'set aside closed rows of the state');
        if (closed.rows === 0) return;
        state.evicted.push(closed);
        state.replaceRuns(0, await side(sql`IS NOT TRUE`, 'keep the open rows of the state'));
        const { stored } = state;
        const label = `${this.#label}-${stored.closed.filter((run) => run.label.startsWith(`${this.#label}-`)).length}`;
        state.stored = this.#label
          ? { ...stored, closed: [...stored.closed, { ...closed, label }] }
          : { ...stored, archivedRows: stored.archivedRows + closed.rows };
      }),
    );
  }

  #queued<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#inTurn(() =>
      work().catch((error: unknown) => {
        this.#failure ??= { error };
        throw error;
      }),
    );
    done.catch(() => undefined);
    return done;
  }

  #change(rows: Dataset, { takes, combine = (all) => all, looksBack, work, gives }: StateChange): Promise<StateRun> {
    const state = this.#state;
    if (rows?.plan === undefined) scriptFailed(`The state ${state.name} takes a dataset.`);
    return this.#actions.act(rows.select(...namesOf(takes)).plan, async (planner, root) => {
      const { stored } = state;
      const given = fuse(await planner.fragment(root), 'combine', (all) =>
        combine(states.typed(all, stored, { state: state.name, given: root.columns, columns: takes })),
      );
      const request = { columns: takes, purpose: `shuffle rows to the state ${state.name}` };
      const shuffled = await planner.exchanges.shuffle(given, namesOf(stored.key), request, stored.partitions);
      const reading = { runs: looksBack ? stored.runs : [], shuffled };
      const run = await state.write(planner.exchanges, reading, (runs, fresh) => work(fresh, runs), {
        columns: gives,
        purpose: 'change the state',
      });
      if (run.rows > 0) state.stored = { ...stored, runs: [...stored.runs, run], changes: [...stored.changes, run] };
      return run;
    });
  }
}
