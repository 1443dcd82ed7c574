// Carries out a job's actions. Each is planned and computed by itself, and only what is persisted or checkpointed lasts.

import pLimit from 'p-limit';
import { JobError } from '../../common/errors.ts';
import { totalOf } from '../../common/numbers.ts';
import { Analyzer } from '../analyzer/analyzer.ts';
import type { TableShape } from '../catalog/table-sink.ts';
import type { TableSource } from '../catalog/table-source.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { Query } from '../cluster/query.ts';
import { requireColumn } from '../expressions/binding.ts';
import { sql } from '../kernel/sql.ts';
import type { LogicalOf, LogicalPlan } from '../logical/logical-plan.ts';
import { attachOrigin } from '../logical/origin.ts';
import type { UnresolvedPlan } from '../logical/unresolved-plan.ts';
import { optimize } from '../optimizer/optimizer.ts';
import { checkStrictly } from '../optimizer/strict-mode.ts';
import { type Fragment, fuse, scanFragment } from '../physical/fragment.ts';
import { Planner } from '../physical/planner.ts';
import type { StageResult } from '../physical/stage-result.ts';
import type { Persistence } from '../protocol/persistence.ts';
import type { StageInput, StageOutput, StageRunner } from '../protocol/stage.ts';
import type { Engine } from '../sdk/dataset/engine.ts';
import type { ResolvedWriteOptions } from '../sdk/dataset/options.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import { type Exports, nameIn, sqlFunctionsOf } from '../sdk/script/exports.ts';
import { SAVED_SERIALIZER, wireColumns } from '../shuffle/serializer.ts';
import type { SavedCheckpoint } from './checkpoints.ts';
import { collect } from './collect.ts';
import { RecomputationDetector } from './recomputation.ts';

/** Parquet's rows take about this many times their file's size. */
const UNPACKED = 2;

type Use<T> = (planner: Planner, roots: readonly LogicalPlan[]) => Promise<T>;

/** What a job's code needs of its query. `quern explain` has one that runs no task, and so shares no file. */
export type QueryContext = StageRunner &
  Pick<Query, 'connectors' | 'kernel' | 'settings' | 'signal' | 'record' | 'share' | 'withBlocks' | 'release'> &
  Partial<Pick<Query, 'shareFile'>>;

/** Runs the stage that writes a dataset's rows. */
export type WriteTo = (spec: WriteSpec) => Promise<StageOutput>;

/** The actions whose rows outlast the query. */
export interface DurableWrites {
  writeTable(table: TableShape, options: ResolvedWriteOptions, write: WriteTo): Promise<void>;
  /** Finds the node's rows as an earlier run saved them, or saves them now. */
  checkpoint(name: string, node: LogicalOf<'cache'>, write: WriteTo): Promise<SavedCheckpoint>;
}

interface Persisted {
  readonly stored: StageResult;
  /** The stages that it reads. They are kept with it, so that a lost part is quick to compute again. */
  readonly parents: readonly number[];
}

export class Actions implements Engine {
  readonly #query: QueryContext;
  readonly #writes: DurableWrites;
  readonly #exports: Exports;
  readonly #analyzer: Analyzer;
  readonly #recomputations: RecomputationDetector | undefined;
  /** Steps are numbered as they are resolved, and a checkpoint needs the same numbers in the next run. */
  readonly #inTurn = pLimit(1);
  readonly #running = new Set<Promise<unknown>>();
  readonly #persisted = new Map<LogicalPlan, Promise<Persisted>>();
  readonly #checkpoints = new Map<string, { readonly node: LogicalPlan; readonly rows: Promise<Fragment> }>();
  readonly #written = new Set<string>();
  #failure: { readonly error: unknown } | undefined;

  constructor(
    query: QueryContext,
    writes: DurableWrites,
    sources: ReadonlyMap<string, TableSource>,
    { script, params, paramUses }: BoundJob,
  ) {
    this.#query = query;
    this.#writes = writes;
    this.#exports = script?.exports ?? {};
    this.#recomputations = script && new RecomputationDetector(sources, script);
    const facts = script && { id: query.share(Buffer.from(script.code)), exported: sqlFunctionsOf(script.exports) };
    this.#analyzer = new Analyzer({
      kernel: query.kernel,
      sources,
      params,
      onParamUsed: (name) => paramUses?.use(name),
      script: facts,
      share: (bytes) => query.share(bytes),
    });
  }

  resolve(plan: UnresolvedPlan): Promise<LogicalPlan> {
    return this.#inTurn(() => this.#analyzer.resolve(plan));
  }

  /** These are about to be computed together. */
  announce(plans: readonly UnresolvedPlan[]): void {
    for (const event of this.#recomputations?.note(plans) ?? []) this.#query.record(event);
    this.#analyzer.prefetch(plans);
  }

  /** Plans the nodes together, so that what they share runs once. */
  async plan<T>(nodes: readonly LogicalPlan[], use: Use<T>): Promise<T> {
    const { kernel, settings } = this.#query;
    const roots = await optimize(nodes, kernel);
    if (settings.strict) checkStrictly(roots);
    const planner = await Planner.of(roots, {
      kernel,
      settings,
      runner: this.#query,
      readCached: (node) => this.#readCached(node),
    });
    return use(planner, roots).catch(async (error: unknown) => Promise.reject(await this.#analyzer.locate(error)));
  }

  /** Waits for the actions that the job did not wait for. One that failed fails the job, even if the job caught that. */
  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.allSettled(this.#running);
    if (this.#failure) throw this.#failure.error;
  }

  /** Each table has one source. */
  claimTable(name: string): void {
    if (this.#written.has(name.toLowerCase()))
      throw new JobError('ScriptFailed', `The job gives two tables named ${name}.`);
    this.#written.add(name.toLowerCase());
  }

  nameOf(fn: unknown, method: string): string {
    return nameIn(this.#exports, fn, method);
  }

  share(bytes: Uint8Array): string {
    return this.#query.share(bytes);
  }

  collect(plan: UnresolvedPlan): Promise<Record<string, unknown>[]> {
    return this.act(plan, async (planner, root) =>
      collect(this.#query, await planner.store(root, { purpose: 'collect rows' })),
    );
  }

  drain(plan: UnresolvedPlan): Promise<void> {
    return this.act(
      plan,
      async (planner, root) => void (await planner.finish(root, { kind: 'none' }, 'run for its effects')),
    );
  }

  write(plan: UnresolvedPlan, name: string, options: ResolvedWriteOptions): Promise<void> {
    this.claimTable(name);
    return this.act(plan, (planner, root) => {
      const partitionBy = options.partitionBy.map((column) => requireColumn(root.columns, column).name);
      if (partitionBy.length === root.columns.length)
        throw new JobError('ScriptFailed', 'write needs a column besides those of partitionBy.');
      return this.#writes.writeTable({ name, columns: root.columns }, { ...options, partitionBy }, (sink) =>
        planner.finish(root, sink, `write table ${name}`, name),
      );
    });
  }

  async unpersist(plan: UnresolvedPlan): Promise<void> {
    if (plan.kind !== 'cache' || plan.request.kind !== 'persist')
      throw new JobError('ScriptFailed', 'unpersist needs the dataset that persist returned.');
    const node = await this.resolve(plan);
    const persisted = await this.#persisted.get(node);
    if (persisted && this.#persisted.delete(node))
      await this.#query.release([persisted.stored.stage, ...persisted.parents], false);
  }

  act<T>(plan: UnresolvedPlan, use: (planner: Planner, root: LogicalPlan) => Promise<T>): Promise<T> {
    this.announce([plan]);
    const act = async (): Promise<T> =>
      this.plan([await this.resolve(plan)], async (planner, [root]) => {
        const result = await use(planner, root as LogicalPlan);
        await this.#query.release([...planner.exchanges.stages.keys()], this.#running.size === 1);
        return result;
      });
    const running = act()
      .catch((error: unknown) => {
        // The error of a task has the stack of its function, if it has any.
        if (error instanceof JobError && error !== this.#query.signal.reason) attachOrigin(plan, error);
        this.#failure ??= { error };
        throw error;
      })
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
    running.catch(() => undefined);
    return running;
  }

  async #readCached(node: LogicalOf<'cache'>): Promise<StageResult | Fragment> {
    const { request } = node;
    if (request.kind === 'persist') {
      const { kind: _, ...persistence } = request;
      const persisted = this.#persisted.get(node) ?? this.#persist(node, persistence);
      this.#persisted.set(node, persisted);
      return (await persisted).stored;
    }
    const known = this.#checkpoints.get(request.name) ?? { node, rows: this.#checkpoint(node, request.name) };
    this.#checkpoints.set(request.name, known);
    if (known.node === node) return known.rows;
    throw new JobError(
      'ScriptFailed',
      `Two datasets have the checkpoint "${request.name}". In a loop, add the round to the name.`,
    );
  }

  #persist(node: LogicalOf<'cache'>, persistence: Persistence): Promise<Persisted> {
    return this.plan([node.of], async (planner, [root]) => {
      const stored = await planner.store(root as LogicalPlan, {
        purpose: `persist rows (${persistence.storage})`,
        persistence,
      });
      const { stages } = planner.exchanges;
      const parents = (stages.get(stored.stage) ?? []).filter((parent) => stages.has(parent));
      await this.#query.release(
        [...stages.keys()].filter((stage) => stage !== stored.stage && !parents.includes(stage)),
        false,
      );
      return { stored, parents };
    });
  }

  /** What follows reads the files alone, so nothing before them is kept or ever computed again. */
  async #checkpoint(node: LogicalOf<'cache'>, name: string): Promise<Fragment> {
    const { columns } = node;
    const { files, rows: count } = await this.#writes.checkpoint(name, node, (sink) =>
      this.plan([node.of], async (planner, [root]) => {
        const rows = fuse(
          await planner.fragment(root as LogicalPlan),
          'select',
          (input) => sql`SELECT ${wireColumns(columns, SAVED_SERIALIZER)} FROM (${input})`,
        );
        const output = await planner.exchanges.finish(rows, sink, `checkpoint ${name}`);
        await this.#query.release([...planner.exchanges.stages.keys()], false);
        return output;
      }),
    );
    const reads = files.map((file): StageInput => ({ kind: 'saved', file, columns }));
    const none: StageInput = { kind: 'shuffle', selections: [], columns, role: 'share' };
    return scanFragment(reads.length > 0 ? reads : [none], `read checkpoint ${name}`, {
      rows: count,
      bytes: UNPACKED * totalOf(files, 'bytes'),
    });
  }
}
