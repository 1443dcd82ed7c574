// The `batch` that a stream's code is given, and what that code leaves in it.

import { z } from 'zod';
import { scriptFailed } from '../../common/errors.ts';
import { suggest } from '../../common/validate.ts';
import type { Edits } from '../catalog/change-writer.ts';
import type { TableSource } from '../catalog/table-source.ts';
import type { Query } from '../cluster/query.ts';
import { id, raw, sql } from '../kernel/sql.ts';
import { type Dataset, fromRows } from '../sdk/dataset/dataset.ts';
import { checked, count } from '../sdk/dataset/options.ts';
import type { Batch, SetAsideKind } from '../sdk/job/stream-definition.ts';
import type { Actions } from '../session/actions.ts';
import type { OfBatch } from '../session/resolution.ts';
import type { BatchPlan, Commit, Watermark } from './log-entries.ts';
import type { OpenStream } from './recovery.ts';
import { SetAsideCollector } from './set-aside/collector.ts';
import { BatchState } from './state/batch-state.ts';
import type { StateStore } from './state/state-store.ts';
import { advanceWatermark } from './watermark.ts';

const LONGEST_MEMO = 2 ** 20;
const kinds = z.enum(['skipped', 'late']);

export interface MicroBatch extends Pick<OpenStream, 'session' | 'job' | 'sinks' | 'states'> {
  readonly query: Query;
  /** The name of the stream's input. */
  readonly input: string;
  readonly plan: BatchPlan;
  /** With none, the job's mock data is the input. */
  readonly source: TableSource | undefined;
  readonly last: Commit;
}

/** They are in the sink already, so they are no changes for it. A value that is not of the key's type matches no row. */
async function applyEdits(state: BatchState, store: StateStore, { added, removed }: Edits): Promise<void> {
  const { key } = store.stored;
  const keysOf = (rows: readonly string[][]) =>
    fromRows(
      rows.map((values) => Object.fromEntries(key.map(({ name }, index) => [name, values[index]]))),
      Object.fromEntries(key.map(({ name }) => [name, 'varchar'])),
    )
      .select(Object.fromEntries(key.map(({ name, type }) => [name, sql`TRY_CAST(${id(name)} AS ${raw(type)})`])))
      .filter(key.map(({ name }) => `${id(name).text} IS NOT NULL`).join(' AND '));
  if (removed.length > 0) await state.remove(keysOf(removed));
  if (added.length > 0) await state.put(keysOf(added));
  store.stored = { ...store.stored, edits: store.stored.changes, changes: [] };
}

function memoOf(memo: Commit['memo']): Commit['memo'] {
  try {
    const text = JSON.stringify(memo);
    if (text.length <= LONGEST_MEMO) return JSON.parse(text);
  } catch {
    // The message below serves both faults.
  }
  scriptFailed('batch.memo must be JSON of at most 1 MiB, with no bigint. Keep more in a state.');
}

export class BatchContext implements OfBatch {
  readonly sources: ReadonlyMap<string, TableSource>;
  readonly setAside: SetAsideCollector;
  readonly #work: MicroBatch;
  readonly #memo: Commit['memo'];
  readonly #states = new Map<string, BatchState>();
  readonly #counts = { skipped: 0, late: 0 };
  readonly #settingAside: Promise<unknown>[] = [];
  #watermark: Watermark;
  #actions: Actions | undefined;

  constructor(work: MicroBatch) {
    const { input, source, last } = work;
    this.#work = work;
    this.#memo = structuredClone(last.memo);
    this.#watermark = last.watermark;
    this.setAside = new SetAsideCollector(work);
    this.sources = new Map([...(source ? [[input, source] as const] : []), ...this.setAside.sources]);
  }

  async begin(actions: Actions, inputOf: (name: string) => Dataset): Promise<Batch> {
    const { sinks, input, states, plan } = this.#work;
    this.#actions = actions;
    const label = sinks.participants.length === 0 ? undefined : String(plan.batch).padStart(9, '0');
    for (const [name, { store, table }] of states) {
      const state = new BatchState(store, actions, table && label);
      this.#states.set(name, state);
      if (Object.hasOwn(plan.edits, name)) await applyEdits(state, store, plan.edits[name] as Edits);
    }
    return {
      number: plan.batch,
      memo: this.#memo,
      state: (name) => this.#stateOf(name),
      count: (kind, rows) => {
        this.#counts[checked(kinds, kind, "count's kind")] += checked(count, Number(rows), "count's rows");
      },
      setAside: (kind, cause, pick) => {
        if (typeof pick !== 'function')
          scriptFailed('setAside takes a kind, a cause, and a function such as (rows) => rows.filter(…).');
        const rows = pick(this.setAside.traced(() => inputOf(input)));
        const why = checked(z.string().min(1), cause, "setAside's cause");
        const added = this.setAside.add(actions, checked(kinds, kind, "setAside's kind"), why, rows);
        added.catch(() => undefined);
        this.#settingAside.push(added);
        return added;
      },
      watermark: (newest) => {
        const time = checked(z.string().nullish(), newest, "watermark's time") ?? undefined;
        this.#watermark = advanceWatermark(this.#watermark, time, plan.backlog);
        return this.#watermark.time;
      },
    };
  }

  async settled(): Promise<void> {
    await Promise.all([...[...this.#states.values()].map((state) => state.settled()), ...this.#settingAside]);
  }

  /** The rows that the job has counted or set aside itself. */
  counted(kind: SetAsideKind): number {
    return this.#counts[kind] + this.setAside.count(kind);
  }

  setAsideMalformed(splits: ReadonlySet<string>): Promise<void> {
    return this.setAside.addMalformed(this.#actions as Actions, splits);
  }

  outcome(): Pick<Commit, 'memo' | 'watermark'> {
    return { memo: memoOf(this.#memo), watermark: this.#watermark };
  }

  #stateOf(name: string): BatchState {
    const state = this.#states.get(name);
    if (state) return state;
    const names = [...this.#states.keys()];
    scriptFailed(`The stream declares no state "${name}". ${suggest(String(name), names)}`);
  }
}
