// The physical planner. It fuses nodes into stages, and adds an exchange only where rows are not yet distributed as a node needs.
// It is adaptive: a stage runs as soon as it is cut, and what follows is planned from its measured size.

import type { Settings } from '../../api/settings.ts';
import { print } from '../expressions/printer.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { selectColumns } from '../kernel/sql.ts';
import { childrenOf, expressionsOf, type LogicalOf, type LogicalPlan, parentsFirst } from '../logical/logical-plan.ts';
import { RequiredColumns } from '../optimizer/column-pruning.ts';
import { capped } from '../optimizer/statistics.ts';
import type { Sink, StageOutput, StageRunner } from '../protocol/stage.ts';
import { planAggregate } from './aggregates.ts';
import { by, type ExchangeRequest, Exchanges } from './exchanges.ts';
import { costly, type Fragment, fuse, fuseOperator, isClusteredBy, renamed, unionOf } from './fragment.ts';
import { sampleHotKeys } from './hot-keys.ts';
import { planJoin } from './join-selection.ts';
import { explodeSql } from './operator-sql.ts';
import { partialShuffle } from './partial-shuffle.ts';
import type { PlanningContext } from './planning-context.ts';
import { planCoalesce, planRandom, planRepartition } from './repartition.ts';
import { partitionCount, sourceFragment } from './scans.ts';
import { planSingleTask } from './single-task.ts';
import { planLimit, planSort, planTopN } from './sorts.ts';
import { partitionSizes, readByRanges, readByTask, type ShuffleResult, type StageResult } from './stage-result.ts';
import { planCall, planFold } from './udfs.ts';

/** In nodes. DuckDB refuses a statement that nests about ten times as deep. */
const DEEPEST_STATEMENT = 100;

export interface PlannerOptions {
  readonly kernel: Kernel;
  readonly settings: Settings;
  readonly runner: StageRunner;
  /** The rows of a persisted or checkpointed node: as a stage holds them, or as a way to read them. */
  readonly readCached: (node: LogicalOf<'cache'>) => Promise<StageResult | Fragment>;
}

function remembered<K, V>(cache: Map<K, V>, key: K, make: () => V): V {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

export class Planner implements PlanningContext {
  readonly required: RequiredColumns;
  readonly exchanges: Exchanges;
  readonly #readCached: PlannerOptions['readCached'];
  readonly #fragments = new Map<LogicalPlan, Promise<Fragment>>();
  /** How many nodes lie between each and the last that was kept. */
  readonly #depths = new Map<LogicalPlan, number>();
  readonly #materialized = new Map<LogicalPlan, StageResult>();
  readonly #shuffles = new Map<LogicalPlan, Map<string, Promise<ShuffleResult>>>();
  readonly #groupings = new Map<LogicalPlan, Map<string, Promise<Fragment | undefined>>>();
  readonly #clusterings = new Map<ShuffleResult, Fragment>();

  private constructor(roots: readonly LogicalPlan[], { settings, runner, readCached }: PlannerOptions) {
    this.required = new RequiredColumns(roots, settings.skewHandling);
    this.exchanges = new Exchanges(settings, runner, partitionCount(roots, settings));
    this.#readCached = readCached;
  }

  /** `roots` are all the results that will be asked for, so that what they share runs once. */
  static async of(roots: readonly LogicalPlan[], options: PlannerOptions): Promise<Planner> {
    await print(options.kernel, parentsFirst(roots).flatMap(expressionsOf));
    return new Planner(roots, options);
  }

  /** Computes a root, and leaves its rows on the executors. */
  async store(root: LogicalPlan, request: Omit<ExchangeRequest, 'columns'>): Promise<StageResult> {
    const fragment = await this.fragment(root);
    const kept = request.persistence ? undefined : this.#materialized.get(root);
    return kept ?? this.exchanges.materialize(fragment, { ...request, columns: root.columns });
  }

  /** Computes a root into a sink that outlasts the executors. */
  async finish(root: LogicalPlan, sink: Sink, purpose: string, table?: string): Promise<StageOutput> {
    const fragment = await this.fragment(root);
    const rows =
      sink.kind === 'none' ? fragment : fuse(fragment, 'select', (input) => selectColumns(input, root.columns));
    return this.exchanges.finish(rows, sink, purpose, table);
  }

  fragment(node: LogicalPlan): Promise<Fragment> {
    return remembered(this.#fragments, node, async () => {
      await undefined; // So that a long chain of steps does not overflow the stack.
      const planned = await this.#plan(node);
      const fragment = { ...planned, statistics: capped(node, planned.statistics) };
      const depth = 1 + Math.max(0, ...childrenOf(node).map((child) => this.#depths.get(child) ?? 0));
      const isShared = fragment.isCostly && this.required.isShared(node);
      if (!isShared && depth < DEEPEST_STATEMENT) {
        this.#depths.set(node, depth);
        return fragment;
      }
      const purpose = isShared
        ? 'keep rows that several consumers share'
        : 'cut a chain of steps that is too long for one statement';
      const request = { columns: this.required.of(node), purpose };
      return this.#fromMaterialized(node, await this.exchanges.materialize(fragment, request));
    });
  }

  materialized(node: LogicalPlan): StageResult | undefined {
    return this.#materialized.get(node);
  }

  shuffle(
    node: LogicalPlan,
    keys: readonly string[],
    purpose: string,
    partitions = this.exchanges.partitions,
  ): Promise<ShuffleResult> {
    const own = remembered(this.#shuffles, node, () => new Map<string, Promise<ShuffleResult>>());
    return remembered(own, JSON.stringify([keys, partitions]), async () => {
      const request = { columns: this.required.ofExchange(node, keys), purpose };
      return this.#shuffled(await this.fragment(node), keys, request, partitions);
    });
  }

  async clustered(node: LogicalPlan, keys: readonly string[], purpose: string): Promise<Fragment> {
    const fragment = await this.fragment(node);
    if (isClusteredBy(fragment, keys)) return fragment;
    const own = remembered(this.#groupings, node, () => new Map<string, Promise<Fragment | undefined>>());
    const inPlace = await remembered(own, JSON.stringify(keys), () =>
      partialShuffle(this.exchanges, fragment, keys, { columns: this.required.ofExchange(node, keys), purpose }),
    );
    return inPlace ?? this.#byKeys(await this.shuffle(node, keys, purpose));
  }

  async regrouped(fragment: Fragment, keys: readonly string[], request: ExchangeRequest): Promise<Fragment> {
    return isClusteredBy(fragment, keys) ? fragment : this.#byKeys(await this.#shuffled(fragment, keys, request));
  }

  async #shuffled(
    fragment: Fragment,
    keys: readonly string[],
    request: ExchangeRequest,
    partitions?: number,
  ): Promise<ShuffleResult> {
    const shuffled = await this.exchanges.shuffle(fragment, keys, request, partitions);
    await sampleHotKeys(this.exchanges, shuffled);
    return shuffled;
  }

  #byKeys(shuffled: ShuffleResult): Fragment {
    return remembered(this.#clusterings, shuffled, () =>
      readByRanges(shuffled, this.exchanges.layout(partitionSizes(shuffled), [shuffled])),
    );
  }

  #fromMaterialized(node: LogicalPlan, stored: StageResult): Fragment {
    this.#materialized.set(node, stored);
    return readByTask(stored);
  }

  async #plan(node: LogicalPlan): Promise<Fragment> {
    switch (node.kind) {
      case 'scan':
      case 'range':
      case 'values':
        return sourceFragment(node, this.required.of(node), this.exchanges.settings);
      case 'planned':
        return node.rows as Fragment;
      case 'cache': {
        const cached = await this.#readCached(node);
        return 'stage' in cached ? this.#fromMaterialized(node, cached) : cached;
      }
      case 'project':
        return this.#project(node);
      case 'filter':
        return fuseOperator(await this.fragment(node.child), 'filter', (input) => ({
          kind: 'filter',
          inputs: [input],
          condition: node.condition,
        }));
      case 'explode': {
        const input = await this.fragment(node.child);
        const distribution = renamed(input.distribution, (key) => (key === node.element.name ? undefined : key));
        return {
          ...fuse(input, 'explode', (rows) => explodeSql(rows, node.element, this.required.of(node))),
          distribution,
        };
      }
      case 'union': {
        const inputs = await Promise.all(node.children.map((child) => this.fragment(child)));
        return unionOf(inputs, [`union of ${inputs.map((input) => `(${input.steps.join(', ')})`).join(' and ')}`]);
      }
      case 'aggregate':
        return costly(await planAggregate(this, node));
      case 'join':
        return planJoin(this, node);
      case 'topN':
        return costly(await planTopN(this, node));
      case 'sort':
        return costly(await planSort(this, node));
      case 'limit':
        return planLimit(this, node);
      case 'random':
        return costly(await planRandom(this, node));
      case 'repartition':
        return planRepartition(this, node);
      case 'cluster':
        return this.clustered(node.child, node.keys, `cluster rows ${by(node.keys)}`);
      case 'coalesce':
        return planCoalesce(this, node);
      case 'call':
        return planCall(this, node);
      case 'singleTask':
        return planSingleTask(this, node);
      case 'fold':
        return planFold(this, node);
    }
  }

  async #project(node: LogicalOf<'project'>): Promise<Fragment> {
    const { child, windowKeys } = node;
    const input = windowKeys
      ? costly(await this.clustered(child, windowKeys, `shuffle rows for a window ${by(windowKeys)}`))
      : await this.fragment(child);
    const items = this.required.items(node);
    const distribution = renamed(input.distribution, (key) => items.find((item) => item.copies === key)?.name);
    const step = windowKeys ? 'window' : 'select';
    return { ...fuseOperator(input, step, (rows) => ({ kind: 'project', inputs: [rows], items })), distribution };
  }
}
