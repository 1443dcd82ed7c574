// The analyzer: resolves names and types, and turns an unresolved plan into a logical one. A plan that several results share stays one node.

import { createHash } from 'node:crypto';
import pLimit from 'p-limit';
import { JobError } from '../../common/errors.ts';
import type { TableSource } from '../catalog/table-source.ts';
import { columnsOf, exactOrder, requireColumn } from '../expressions/binding.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { raw } from '../kernel/sql.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import { attachOrigin } from '../logical/origin.ts';
import { followsSort, hasOrder } from '../logical/properties.ts';
import type { ScriptFacts, UnresolvedOf, UnresolvedPlan } from '../logical/unresolved-plan.ts';
import { rowCodec } from '../shuffle/row-codec.ts';
import { extractOperators } from './extract-operators.ts';
import { resolveJoin, resolveUnion } from './resolve-joins.ts';
import { resolveAggregate, resolveExplode, resolveFilter, resolveProject, resolveRename } from './resolve-operators.ts';
import { columnsGiven, resolveCall } from './resolve-udfs.ts';
import type { ParsedQuery } from './sql/parsing.ts';

export interface AnalyzerOptions {
  readonly kernel: Kernel;
  readonly sources?: ReadonlyMap<string, TableSource>;
  readonly script?: ScriptFacts | undefined;
  /** The job's, for its queries. */
  readonly params?: unknown;
  /** A query has named this one of `params`. */
  onParamUsed?(name: string): void;
  /** Makes bytes known to the executors, and returns their id. */
  readonly share: (bytes: Uint8Array) => string;
}

const QUERIES_AT_ONCE = 4;
const NO_SCRIPT: ScriptFacts = { id: '', exported: new Map() };

function topN(
  { limit, per, order, rank, fewGroups }: Omit<UnresolvedOf<'topN'>, 'kind' | 'child'>,
  child: LogicalPlan,
): LogicalPlan {
  const columns = columnsOf([...child.columns, ...(rank === undefined ? [] : [{ name: rank, type: 'BIGINT' }])]);
  const groups = per.map((name) => requireColumn(child.columns, name).name);
  return { kind: 'topN', child, limit, per: groups, order: exactOrder(child, order), rank, fewGroups, columns };
}

/** Without an order of its own, the rows that come first would differ from one attempt to the next. */
function limit(count: number, child: LogicalPlan): LogicalPlan {
  const ranking = { limit: count, per: [], rank: undefined };
  if (child.kind === 'sort') return topN({ ...ranking, order: child.order }, child.child);
  if (hasOrder(child)) return { kind: 'limit', child, count, columns: child.columns };
  if (followsSort(child))
    throw new JobError(
      'QueryFailed',
      'A step between this limit and its sort loses the order. Sort just before the limit.',
    );
  return topN({ ...ranking, order: child.columns.map(({ name }) => ({ column: name, descending: false })) }, child);
}

export class Analyzer {
  readonly #options: AnalyzerOptions;
  readonly #nodes = new Map<UnresolvedPlan, Promise<LogicalPlan>>();
  readonly #scans = new Map<string, LogicalPlan>();
  readonly #queries: ParsedQuery[] = [];
  #aggregates: Promise<Set<string>> | undefined;
  #ids = 0;
  #seeds = 0;

  constructor(options: AnalyzerOptions) {
    this.#options = options;
  }

  resolve(plan: UnresolvedPlan): Promise<LogicalPlan> {
    const node =
      this.#nodes.get(plan) ??
      // Not at once, so that a long chain of steps does not overflow the stack.
      Promise.resolve(plan)
        .then((own) => this.#build(own))
        .catch((cause: unknown) => {
          const error = (cause instanceof KernelError && cause.toJobError()) || cause;
          if (error instanceof JobError) attachOrigin(plan, error);
          throw error;
        });
    this.#nodes.set(plan, node);
    return node;
  }

  /**
   * Starts on several queries at once, so that DuckDB answers for one while another is lowered. `resolve` then gives their
   * plans and errors. Whatever is numbered for good must be resolved in order: a script's steps, and random numbers.
   */
  prefetch(plans: readonly UnresolvedPlan[]): void {
    if (this.#options.script) return;
    const independent = plans.filter(
      (plan) => plan.kind === 'query' && Object.keys(plan.tables).length === 0 && !/random|uuid/i.test(plan.sql.text),
    );
    const limit = pLimit(QUERIES_AT_ONCE);
    for (const plan of independent) limit(() => this.resolve(plan)).catch(limit.clearQueue);
  }

  /** The error of a task, with its place in a query if that can be told. */
  async locate(error: unknown): Promise<unknown> {
    if (this.#queries.length === 0 || !(error instanceof JobError) || error.reason !== 'QueryFailed') return error;
    const { kernel, script } = this.#options;
    return (await import('./sql/runtime-errors.ts')).locateError(kernel, this.#queries, error, script === undefined);
  }

  async #build(plan: UnresolvedPlan): Promise<LogicalPlan> {
    const { kernel, sources } = this.#options;
    switch (plan.kind) {
      case 'scan': {
        const source = sources?.get(plan.input);
        if (!source) throw new Error(`The input ${plan.input} was not opened`);
        const scan = this.#scans.get(plan.input) ?? { kind: 'scan', source, columns: source.columns };
        this.#scans.set(plan.input, scan);
        return scan;
      }
      case 'range':
        return { ...plan, columns: [{ name: 'id', type: 'BIGINT' }] };
      case 'planned':
        return plan;
      case 'values':
        return this.#values(plan);
      case 'join':
        return resolveJoin(kernel, plan, await this.resolve(plan.left), await this.resolve(plan.right));
      case 'union':
        return resolveUnion(kernel, await this.#each(plan.children));
      case 'singleTask':
        return { ...plan, children: await this.#each(plan.children) };
      case 'query':
        return this.#query(plan);
      default:
        return this.#step(plan, await this.resolve(plan.child));
    }
  }

  async #step(plan: Extract<UnresolvedPlan, { child: UnresolvedPlan }>, child: LogicalPlan): Promise<LogicalPlan> {
    const { kernel, script = NO_SCRIPT } = this.#options;
    const { columns } = child;
    switch (plan.kind) {
      case 'project':
        return (await this.#extracted(plan, child)) ?? resolveProject(kernel, plan, child);
      case 'filter':
        return (await this.#extracted(plan, child)) ?? resolveFilter(kernel, plan, child);
      case 'explode':
        return (await this.#extracted(plan, child)) ?? resolveExplode(kernel, plan, child);
      case 'aggregate':
        return (await this.#extracted(plan, child)) ?? resolveAggregate(kernel, plan, child);
      case 'rename':
        return resolveRename(plan.names, child);
      case 'topN':
        return topN(plan, child);
      case 'sort':
        return { kind: 'sort', child, order: exactOrder(child, plan.order), columns };
      case 'limit':
        return limit(plan.count, child);
      case 'random':
        return { ...plan, child, columns: columnsOf([...columns, { name: plan.name, type: 'UBIGINT' }]) };
      case 'cluster':
      case 'repartition':
        return { ...plan, child, keys: plan.keys.map((key) => requireColumn(columns, key).name), columns };
      case 'coalesce':
        return { ...plan, child, columns };
      case 'cache':
        return { kind: 'cache', of: child, request: plan.request, columns };
      default:
        return resolveCall({ kernel, script, id: ++this.#ids }, plan, child);
    }
  }

  async #extracted(
    plan: Parameters<typeof extractOperators>[0],
    { columns }: LogicalPlan,
  ): Promise<LogicalPlan | undefined> {
    const { kernel, script = NO_SCRIPT } = this.#options;
    const simpler = await extractOperators(plan, {
      kernel,
      columns,
      exported: script.exported,
      newName: () => `__t${++this.#ids}`,
      newSeed: () =>
        createHash('sha256')
          .update([kernel.seed, kernel.now, ++this.#seeds].join())
          .digest('hex')
          .slice(0, 32),
      builtInAggregates: () => this.#builtInAggregates(),
    });
    return simpler && this.resolve(simpler);
  }

  #builtInAggregates(): Promise<Set<string>> {
    this.#aggregates ??= this.#options.kernel
      .query(raw("SELECT DISTINCT function_name AS name FROM duckdb_functions() WHERE function_type = 'aggregate'"))
      .then((rows) => new Set(rows.map(({ name }) => String(name))));
    return this.#aggregates;
  }

  async #each(plans: readonly UnresolvedPlan[]): Promise<LogicalPlan[]> {
    const nodes: LogicalPlan[] = [];
    for (const plan of plans) nodes.push(await this.resolve(plan));
    return nodes;
  }

  async #query(query: UnresolvedOf<'query'>): Promise<LogicalPlan> {
    const { kernel, sources, params, script: { exported } = NO_SCRIPT } = this.#options;
    const { lowerQuery } = await import('./sql/query.ts');
    const environment = {
      kernel,
      exported,
      inputs: [...(sources?.keys() ?? [])],
      params: { ...(params as object) },
      aggregates: await this.#builtInAggregates(),
      resolve: (plan: UnresolvedPlan) => this.resolve(plan),
    };
    const { plan, parsed } = await lowerQuery(environment, query);
    for (const name of parsed.params) if (!Object.hasOwn(query.params, name)) this.#options.onParamUsed?.(name);
    this.#queries.push(parsed);
    return this.resolve(plan);
  }

  async #values({ rows, schema }: UnresolvedOf<'values'>): Promise<LogicalPlan> {
    const columns = await columnsGiven(this.#options.kernel, schema);
    const codec = rowCodec(columns, 'fromRows');
    const lines = rows.map((row) => codec.encode(codec.check(row)));
    return { kind: 'values', value: this.#options.share(Buffer.from(lines.join(''))), count: rows.length, columns };
  }
}
