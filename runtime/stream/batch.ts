// Computes one batch: the job's code on the batch's input and the state so far. Nothing of it counts until its commit.
import { z } from 'zod';
import { JobError } from '../../api/errors.ts';
import { totalOf } from '../../api/numbers.ts';
import { suggest } from '../../api/validate.ts';
import { counted } from '../../api/words.ts';
import { fromRows } from '../dataset/dataset.ts';
import { checked, count } from '../dataset/options.ts';
import type { Driver } from '../driver/driver.ts';
import type { TimedEvent } from '../events/event.ts';
import type { ReadCount, Source } from '../io/input/split.ts';
import type { Actions } from '../job/actions.ts';
import type { BoundJob } from '../job/binding.ts';
import { resolveJob, storeResults } from '../job/resolution.ts';
import { id, raw, sql } from '../kernel/sql.ts';
import { Exchanges } from '../planner/exchanges.ts';
import { BatchSite } from './batch-site.ts';
import { BatchState } from './batch-state.ts';
import type { Batch } from './definition.ts';
import type { BatchPlan, Commit } from './entries.ts';
import { recordHistory } from './history.ts';
import type { StateRuns } from './state-runs.ts';
import type { States } from './states.ts';

const LONGEST_MEMO = 2 ** 20;

export interface BatchWork {
  readonly driver: Driver;
  readonly job: BoundJob;
  readonly input: string;
  readonly states: States;
  readonly plan: BatchPlan;
  readonly source: Source | undefined;
  readonly last: Commit;
}

/** They are in MySQL already, so they are no changes for it. A value that is not of the key's type matches no row. */
async function applyEdits(
  state: BatchState,
  runs: StateRuns,
  { added, removed }: BatchPlan['edits'][string],
): Promise<void> {
  const { key } = runs.stored;
  const keysOf = (rows: readonly string[][]) =>
    fromRows(
      rows.map((values) => Object.fromEntries(key.map(({ name }, index) => [name, values[index]]))),
      Object.fromEntries(key.map(({ name }) => [name, 'varchar'])),
    )
      .select(Object.fromEntries(key.map(({ name, type }) => [name, sql`TRY_CAST(${id(name)} AS ${raw(type)})`])))
      .filter(key.map(({ name }) => `${id(name).text} IS NOT NULL`).join(' AND '));
  if (removed.length > 0) await state.remove(keysOf(removed));
  if (added.length > 0) await state.put(keysOf(added));
  runs.stored = { ...runs.stored, edits: runs.stored.changes, changes: [] };
}

function memoOf(memo: Commit['memo']): Commit['memo'] {
  try {
    const text = JSON.stringify(memo);
    if (text.length <= LONGEST_MEMO) return JSON.parse(text);
  } catch {
    // The message below serves both faults.
  }
  throw new JobError('ScriptFailed', 'batch.memo must be JSON of at most 1 MiB, with no bigint. Keep more in a state.');
}

async function runCode({
  driver,
  job,
  input,
  states,
  plan,
  source,
  last,
}: BatchWork): Promise<Pick<Commit, 'memo'> & Omit<Commit['totals'], 'rows'>> {
  const open = new Map<string, BatchState>();
  const found = { skipped: 0, late: 0 };
  const batch: Batch = {
    number: plan.batch,
    memo: structuredClone(last.memo),
    state(name) {
      const state = open.get(name);
      if (state) return state;
      throw new JobError(
        'ScriptFailed',
        `The stream declares no state "${name}". ${suggest(String(name), [...open.keys()])}`,
      );
    },
    count(kind, rows) {
      found[checked(z.enum(['skipped', 'late']), kind, "count's kind")] += checked(count, Number(rows), "count's rows");
    },
  };
  const begin = async (actions: Actions): Promise<Batch> => {
    const label = job.spec.output?.path === undefined ? undefined : String(plan.batch).padStart(9, '0');
    for (const [name, { runs, table }] of states) {
      const state = new BatchState(runs, actions, table && label);
      open.set(name, state);
      if (Object.hasOwn(plan.edits, name))
        await applyEdits(state, runs, plan.edits[name] as BatchPlan['edits'][string]);
    }
    return batch;
  };
  const settled = async (): Promise<void> =>
    void (await Promise.all([...open.values()].map((state) => state.settled())));
  const resolved = await resolveJob(job, new BatchSite(driver), {
    sources: new Map(source && [[input, source]]),
    begin,
    settled,
  });
  await storeResults(resolved, {
    check: async (inspect, stored) => inspect(await driver.rowsOf(stored)),
    table: async () => undefined,
  });
  return { ...found, memo: memoOf(batch.memo) };
}

/** It changes `states`. */
export async function computeBatch(work: BatchWork): Promise<Pick<Commit, 'memo' | 'totals'>> {
  const { driver, job, input, states, source, last } = work;
  const { journal, dispatcher, options } = driver;
  const exchanges = new Exchanges(options.settings, driver, 1);
  const everyState = (step: (runs: StateRuns) => Promise<void>) =>
    Promise.all([...states.values()].map(({ runs }) => step(runs)));
  const reads = new Map<string, ReadCount>();
  const isOurs = ({ key }: ReadCount): boolean => !source || key.startsWith(`${input}/`) || key.startsWith(`${input}~`);
  const listen = (event: TimedEvent): void => {
    for (const read of event.kind === 'taskFinished' ? event.inputs.filter(isOurs) : []) reads.set(read.key, read);
  };

  for (const { runs } of states.values()) runs.beginBatch();
  await everyState((runs) => runs.spread(exchanges));
  journal.on('event', listen);
  const { memo, skipped, late } = await runCode(work).finally(() => journal.off('event', listen));
  await everyState((runs) => runs.compact(exchanges));
  for (const { runs, table } of states.values()) {
    const isInMysql = table !== undefined && job.spec.output?.mysql !== undefined;
    await recordHistory(runs, { plan: work.plan, exchanges, isInMysql, isEditable: table?.isEditable ?? false });
  }
  for (const warning of dispatcher.badRows.warnings()) journal.record({ kind: 'warning', ...warning });

  const totals = {
    rows: last.totals.rows + totalOf([...reads.values()], 'rows') - skipped,
    skipped: last.totals.skipped + totalOf([...reads.values()], 'skipped') + skipped,
    late: last.totals.late + late,
  };
  const { maxBadRows = Number.POSITIVE_INFINITY } = job.spec.inputs?.[input] ?? {};
  if (totals.skipped <= maxBadRows) return { memo, totals };
  const fault = `the stream has met ${counted(totals.skipped, 'bad line')}, and maxBadRows is ${maxBadRows}`;
  throw new JobError('MalformedInput', `Input "${input}": ${fault}. ${journal.report().warnings.at(-1) ?? ''}`.trim());
}
