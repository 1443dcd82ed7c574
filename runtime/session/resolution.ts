// Opens a job's inputs, runs its code, and resolves the datasets that it returns.

import { setMaxListeners } from 'node:events';
import pLimit from 'p-limit';
import { JobError } from '../../common/errors.ts';
import { unlessAborted } from '../../common/unless-aborted.ts';
import { suggest } from '../../common/validate.ts';
import { connectorOfInput } from '../catalog/connector.ts';
import type { SourceRequest, TableSource } from '../catalog/table-source.ts';
import type { Query } from '../cluster/query.ts';
import type { Row } from '../kernel/sql.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import type { Planner } from '../physical/planner.ts';
import type { StageResult } from '../physical/stage-result.ts';
import { Dataset } from '../sdk/dataset/dataset.ts';
import { withEngine } from '../sdk/dataset/engine.ts';
import { checked, count, tableName } from '../sdk/dataset/options.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { JobContext, TableDefinition } from '../sdk/job/definition.ts';
import type { Batch } from '../sdk/job/stream-definition.ts';
import { Actions, type DurableWrites, type QueryContext } from './actions.ts';

/** Each reads at most `OPEN_FILES` files at once, or holds one connection. */
const INPUTS_AT_ONCE = 4;

type Inspect = (rows: readonly Row[]) => void;

export interface ResolvedJob {
  readonly actions: Actions;
  readonly tables: readonly {
    readonly name: string;
    readonly definition: TableDefinition;
    readonly node: LogicalPlan;
  }[];
  readonly checks: readonly { readonly inspect: Inspect; readonly node: LogicalPlan }[];
  readonly paramUses: BoundJob['paramUses'];
}

/** What makes a run one batch of a stream. */
export interface OfBatch {
  readonly sources: ReadonlyMap<string, TableSource>;
  begin(actions: Actions, inputOf: (name: string) => Dataset): Promise<Batch>;
  /** Waits for the changes of state that the job did not wait for. */
  settled(): Promise<void>;
}

/** They are opened side by side and taken in their order, so the warnings and the error do not depend on timing. */
async function openSources(
  { spec, inputs }: BoundJob,
  query: QueryContext,
  given?: OfBatch['sources'],
): Promise<Map<string, TableSource>> {
  const { connectors, kernel, settings, shareFile } = query as QueryContext & Pick<Query, 'connectors'>;
  const failed = new AbortController();
  const signal = AbortSignal.any([query.signal, failed.signal]);
  setMaxListeners(0, signal);
  const open = async (request: SourceRequest): Promise<TableSource> => {
    signal.throwIfAborted();
    const provider = await connectorOfInput(connectors, request.spec)?.source?.();
    if (!provider) throw new JobError('InvalidSpec', `spec.inputs.${request.name} cannot be read as a table.`);
    return provider.openTable(kernel, request);
  };
  const limit = pLimit(INPUTS_AT_ONCE);
  const opening = Object.entries(inputs).flatMap(([name, table]) => {
    const input = spec.inputs?.[name];
    return input ? (given?.get(name) ?? limit(open, { name, spec: input, table, settings, shareFile, signal })) : [];
  });
  const settled = Promise.allSettled(opening);
  const sources = new Map<string, TableSource>();
  try {
    for (const one of opening) {
      const source = await one;
      for (const message of source.warnings) query.record({ kind: 'warning', message });
      sources.set(source.name, source);
    }
    return sources;
  } catch (error) {
    failed.abort(error);
    await settled;
    throw error;
  }
}

function inputsOf(
  job: BoundJob,
  sources: ReadonlyMap<string, TableSource>,
): Pick<JobContext<unknown>, 'input' | 'about'> {
  const { definition, spec, params, inputs } = job;
  const mocks = spec.mockData && definition.mock?.(spec.mockData, params);
  const known = new Map(
    Object.entries(inputs).map(([name, { columns, instant }]) => {
      const { lacking = [], prunedValues = [], columns: found = [] } = sources.get(name) ?? {};
      const hasInstants = found.some((column) => column.name === instant?.name);
      const maxBadRows = spec.inputs?.[name]?.maxBadRows ?? 0;
      const dataset = sources.has(name) ? new Dataset({ kind: 'scan', input: name }) : mocks?.[name];
      return [name, dataset && { dataset, columns, lacking, prunedValues, hasInstants, maxBadRows }];
    }),
  );
  const about = (name: string): NonNullable<ReturnType<typeof known.get>> => {
    const input = known.get(name);
    if (input) return input;
    throw new JobError(
      'InvalidSpec',
      `The job reads an input "${name}", which spec.inputs lacks. ${suggest(String(name), [...known.keys()])}`.trim(),
    );
  };
  return { input: (name) => about(name).dataset, about };
}

/** A script may wait for something that never comes, and must not hold up a run that has failed or is cancelled. */
async function unlessStopped<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
  signal.throwIfAborted();
  return unlessAborted(work(), signal);
}

function datasetsIn(results: unknown, { definition }: BoundJob): [string, Dataset][] {
  const entries = Object.entries(results ?? {}) as [string, Dataset | undefined][];
  const stray = entries.find(([, dataset]) => dataset?.plan === undefined);
  if (stray || Array.isArray(results) || (results !== undefined && typeof results !== 'object')) {
    const cure = 'as in `return { totals: dataset }`. To return rows that the driver holds, use fromRows';
    throw new JobError('ScriptFailed', `run must return datasets by their names, ${cure}.`);
  }
  const missing = Object.keys(definition.tables ?? {}).find((name) => !entries.some(([own]) => own === name));
  if (missing !== undefined) throw new JobError('ScriptFailed', `The job returned no table "${missing}".`);
  return entries.map(([name, dataset]) => [
    checked(tableName, name, `The name of the table "${name}"`),
    dataset as Dataset,
  ]);
}

export async function resolveJob(
  job: BoundJob,
  query: QueryContext,
  writes: DurableWrites,
  ofBatch?: OfBatch,
): Promise<ResolvedJob> {
  const sources = await openSources(job, query, ofBatch?.sources);
  const actions = new Actions(query, writes, new Map([...sources, ...(ofBatch?.sources ?? [])]), job);
  const inputs = inputsOf(job, sources);
  const batch = await ofBatch?.begin(actions, inputs.input);
  const wanted: [Dataset, Inspect][] = [];
  const check = (dataset: Dataset, inspect: Inspect): void => void wanted.push([dataset, inspect]);
  const context = {
    params: job.paramUses?.params ?? job.params,
    ...inputs,
    check,
    warn: (message: string, withoutValues?: string) =>
      query.record({ kind: 'warning', message: String(message), withoutValues: withoutValues?.toString() }),
    countSkipped: (rows: number) =>
      query.record({ kind: 'rowsSkipped', rows: checked(count, Number(rows), "countSkipped's rows") }),
    get batch(): Batch {
      if (batch) return batch;
      throw new JobError('ScriptFailed', 'Only a stream has a batch. Give the job a stream: {input, state}.');
    },
  };
  const results = await unlessStopped(async () => {
    // A batch analysis or SQL job calls no action, and is spared what tracking the engine costs every promise of the process.
    const returned = await (!(job.spec.analysis ?? job.spec.sql) || ofBatch
      ? withEngine(actions, () => job.definition.run(context))
      : job.definition.run(context));
    await ofBatch?.settled();
    await actions.settled();
    return returned;
  }, query.signal);

  if (ofBatch && results !== undefined)
    throw new JobError('ScriptFailed', "A stream's run returns nothing: its result tables are its state.");

  const tables: ResolvedJob['tables'][number][] = [];
  const checks: ResolvedJob['checks'][number][] = [];
  for (const [dataset, inspect] of wanted) checks.push({ inspect, node: await actions.resolve(dataset.plan) });
  const returned = datasetsIn(results, job);
  actions.announce([...wanted.map(([{ plan }]) => plan), ...returned.map(([, { plan }]) => plan)]);
  for (const [name, dataset] of returned) {
    actions.claimTable(name);
    tables.push({ name, definition: job.definition.tables?.[name] ?? {}, node: await actions.resolve(dataset.plan) });
  }
  return { actions, tables, checks, paramUses: job.paramUses };
}

export type PlannedTable = ResolvedJob['tables'][number] & { readonly root: LogicalPlan };

/** Plans the checks and the tables together. `use.table` gets a table with its optimized plan, and computes it. */
export async function storeResults<T>(
  { actions, tables, checks, paramUses }: ResolvedJob,
  use: {
    check(inspect: Inspect, stored: StageResult): Promise<void>;
    table(table: PlannedTable, planner: Planner): Promise<T>;
  },
): Promise<T[]> {
  const nodes = [...checks, ...tables].map(({ node }) => node);
  return actions.plan(nodes, async (planner, roots) => {
    const store = (index: number): Promise<StageResult> =>
      planner.store(roots[index] as LogicalPlan, { purpose: 'check the data' });
    // In their order, so that one that fails the job is not preceded by warnings that follow from it.
    const checked = Promise.all(checks.map((_, index) => store(index))).then(async (all) => {
      for (const [index, { inspect }] of checks.entries()) await use.check(inspect, all[index] as StageResult);
      // A check is the last of a script's code that can read a param.
      paramUses?.requireAllUsed();
    });
    const stored = tables.map((table, index) =>
      use.table({ ...table, root: roots[checks.length + index] as LogicalPlan }, planner),
    );
    const [results] = await Promise.all([Promise.all(stored), checked]);
    return results;
  });
}
