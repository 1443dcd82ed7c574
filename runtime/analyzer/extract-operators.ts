// Extracts from an operator's expressions what needs an operator of its own: user-defined functions, random numbers, and
// windows with different partitions. Each comes back as a hidden column.

import { JobError } from '../../common/errors.ts';
import type { NamedBoundExpression } from '../expressions/binding.ts';
import { bind, type InputSchema, isRandom, plainColumn, windowKeysOf, windowsIn } from '../expressions/binding.ts';
import type { NamedExpression, UnboundExpression } from '../expressions/expression.ts';
import { parseExpressions } from '../expressions/parser.ts';
import { asItems, extract, type NamedTree } from '../expressions/subexpressions.ts';
import { argumentsOf, columnReference, isSyntax, rewrite, type Syntax, walk } from '../expressions/syntax.ts';
import { id } from '../kernel/sql.ts';
import type { UnresolvedOf, UnresolvedPlan } from '../logical/unresolved-plan.ts';
import type { UdfApplication } from '../protocol/udf-call.ts';
import { SHARED_MARK } from '../sdk/dataset/functions.ts';

type ExpressionStep = UnresolvedOf<'project' | 'filter' | 'explode' | 'aggregate'>;

export interface ExtractionContext extends InputSchema {
  /** The script's scalars and aggregators, by their names in lower case. */
  readonly exported: ReadonlyMap<string, { readonly name: string; readonly kind: 'scalar' | 'aggregator' }>;
  readonly newName: () => string;
  readonly newSeed: () => string;
  readonly builtInAggregates: () => Promise<ReadonlySet<string>>;
}

/** A UUID of version 4 keeps 122 of these 128 bits, which are in hexadecimal. */
function uuidOf(digits: string): string {
  const variant = `translate(${digits}[17], '01234567cdef', '89ab89ab89ab')`;
  return `(${digits}[1:12] || '4' || ${digits}[14:16] || ${variant} || ${digits}[18:32])::UUID`;
}

/** One step's expressions, while parts of them are moved below it. */
class Extraction {
  readonly #scope: ExtractionContext;
  readonly #hidden: string[] = [];
  child: UnresolvedPlan;
  trees: Syntax[];

  constructor(scope: ExtractionContext, child: UnresolvedPlan, items: readonly NamedBoundExpression[]) {
    this.#scope = scope;
    this.child = child;
    this.trees = items.map(({ tree }) => tree);
  }

  kindOf(node: Syntax): 'scalar' | 'aggregator' | undefined {
    return this.#scope.exported.get(node.function_name ?? '')?.kind;
  }

  extract(matches: (node: Syntax) => boolean): NamedTree[] {
    const { trees, parts } = extract(this.trees, matches, () => this.#hide());
    this.trees = trees;
    return parts;
  }

  addColumns(parts: readonly NamedTree[]): void {
    if (parts.length > 0) this.child = { kind: 'project', child: this.child, items: asItems(parts), keepsRest: true };
  }

  /** Gives each argument a column. */
  applications(calls: readonly NamedTree[]): UdfApplication[] {
    const computed: NamedTree[] = [];
    const applications = calls.map(([as, call]): UdfApplication => {
      const name = this.#scope.exported.get(call.function_name ?? '')?.name as string;
      if (call.class !== 'FUNCTION' || call.distinct || call.filter || call.order_bys?.orders.length) {
        throw new JobError('QueryFailed', `The script's ${name} takes no DISTINCT, FILTER, ORDER BY or OVER.`);
      }
      const args = argumentsOf(call).map((tree) =>
        tree.function_name === SHARED_MARK ? { shared: sharedId(tree) } : { column: this.columnFor(tree, computed) },
      );
      return { name, args, as };
    });
    this.addColumns(computed);
    return applications;
  }

  columnFor(tree: Syntax, computed: NamedTree[]): string {
    const plain = plainColumn(this.#scope.columns, tree);
    if (plain !== undefined) return plain;
    const name = this.#hide();
    computed.push([name, tree]);
    return name;
  }

  async addRandomColumns(): Promise<void> {
    const { kernel } = this.#scope;
    const calls = this.extract(isRandom);
    const name = this.#hide();
    const seed = this.#scope.newSeed();
    this.child = { kind: 'random', child: this.child, name, seed, isUnique: true };
    const texts = calls.map(([, call], index) => {
      if (call.function_name === 'random') return `(hash(xor(${name}, ${index}::UBIGINT)) >> 11) / pow(2, 53)`;
      return uuidOf(`md5('${seed}/${index}/' || ${name})`);
    });
    const trees = await parseExpressions(kernel, texts);
    this.addColumns(calls.map(([as], index) => [as, trees[index] as Syntax]));
  }

  /** The step again, on what is left of its expressions. */
  rebuilt(plan: ExpressionStep): UnresolvedPlan {
    const { child } = this;
    const items = asItems(itemsOf(plan).map(({ name }, index) => [name, this.trees[index] as Syntax]));
    const [only] = items as [NamedExpression];
    if (plan.kind === 'aggregate' || (plan.kind === 'project' && !plan.keepsRest)) return { ...plan, child, items };
    const own = { project: { items }, filter: { condition: only.sql }, explode: { element: only } }[plan.kind];
    return { kind: 'rename', child: { ...plan, ...own, child }, names: this.#hidden.map((name) => [name, undefined]) };
  }

  #hide(): string {
    const name = this.#scope.newName();
    this.#hidden.push(name);
    return name;
  }
}

function sharedId(mark: Syntax): string {
  return /[\da-f]{64}/.exec(JSON.stringify(argumentsOf(mark)))?.[0] ?? '';
}

function itemsOf(plan: ExpressionStep): readonly NamedExpression[] {
  if (plan.kind === 'filter') return [{ name: 'condition', sql: plan.condition }];
  return plan.kind === 'explode' ? [plan.element] : plan.items;
}

/** Each way of partitioning gets its own step. Those over all rows come last, since they end in one task. */
function extractWindows(extraction: Extraction): void {
  const groups = new Map<string, NamedTree[]>();
  for (const entry of extraction.extract((node) => node.class === 'WINDOW')) {
    const key = JSON.stringify(entry[1].partitions ?? []);
    groups.set(key, [...(groups.get(key) ?? []), entry]);
  }
  for (const [, windows] of [...groups].sort(([a], [b]) => Number(a === '[]') - Number(b === '[]'))) {
    const computed: NamedTree[] = [];
    const partitions = (windows[0]?.[1].partitions ?? []).map((key) =>
      columnReference(extraction.columnFor(key, computed)),
    );
    extraction.addColumns(computed);
    extraction.addColumns(windows.map(([name, window]) => [name, { ...window, partitions }]));
  }
}

/** The built-in aggregates and the script's run apart, and are joined. What lies around them is computed afterwards. */
function splitAggregate(
  extraction: Extraction,
  plan: UnresolvedOf<'aggregate'>,
  isBuiltIn: (node: Syntax) => boolean,
): UnresolvedPlan {
  const keys = plan.keys as readonly string[];
  const calls = extraction.extract((node) => isBuiltIn(node) || extraction.kindOf(node) === 'aggregator');
  const items = asItems(calls.filter(([, call]) => isBuiltIn(call)));
  let child: UnresolvedPlan = { ...plan, items };
  const own = extraction.applications(calls.filter(([, call]) => !isBuiltIn(call)));
  if (own.length > 0) {
    const right: UnresolvedPlan = { kind: 'aggregators', child: extraction.child, keys, calls: own };
    const pairs = keys.map((key) => [key, key] as const);
    const type = keys.length > 0 ? 'inner' : 'cross';
    child = items.length > 0 ? { kind: 'join', left: child, right, type, keys: pairs, nullsMatch: true } : right;
  }
  const results = asItems(plan.items.map(({ name }, index) => [name, extraction.trees[index] as Syntax]));
  return {
    kind: 'project',
    child,
    items: [...keys.map((name) => ({ name, sql: id(name) })), ...results],
    keepsRest: false,
  };
}

async function extractUdfs(
  extraction: Extraction,
  plan: ExpressionStep,
  scope: ExtractionContext,
): Promise<UnresolvedPlan> {
  const has = (trees: readonly Syntax[], test: (node: Syntax) => unknown): boolean => walk(trees).some(test);
  if (plan.kind === 'aggregate') {
    const aggregates = await scope.builtInAggregates();
    const isBuiltIn = (node: Syntax): boolean => aggregates.has(node.function_name ?? '') && !extraction.kindOf(node);
    const outside = rewrite(extraction.trees, (node) => (isBuiltIn(node) ? columnReference('') : undefined));
    if (has(outside, (node) => extraction.kindOf(node) || isRandom(node)))
      return splitAggregate(extraction, plan, isBuiltIn);
  }
  const misplaced = walk(extraction.trees).find((node) => extraction.kindOf(node) === 'aggregator');
  if (misplaced) throw new JobError('QueryFailed', `The aggregator ${misplaced.function_name} cannot be called here.`);
  if (has(extraction.trees, (node) => extraction.kindOf(node))) {
    const calls = extraction.applications(extraction.extract((node) => extraction.kindOf(node) !== undefined));
    extraction.child = { kind: 'scalars', child: extraction.child, calls };
  } else await extraction.addRandomColumns();
  return extraction.rebuilt(plan);
}

/** A quick look, which spares most expressions the rest. */
function mayExtract(expression: UnboundExpression, { exported }: ExtractionContext): boolean {
  const words = isSyntax(expression)
    ? walk(expression).map(({ function_name: name, partitions }) => (partitions ? `partition ${name}` : name))
    : [expression.text];
  const text = words.join().toLowerCase();
  return ['random', 'uuid', 'partition', SHARED_MARK, ...exported.keys()].some((word) => text.includes(word));
}

/** An equal plan that is one step nearer to what the analyzer takes, or nothing if it takes this one. */
export async function extractOperators(
  plan: ExpressionStep,
  scope: ExtractionContext,
): Promise<UnresolvedPlan | undefined> {
  if (!itemsOf(plan).some((item) => mayExtract(item.sql, scope))) return undefined;
  const parsed = await bind(scope, itemsOf(plan));
  const extraction = new Extraction(scope, plan.child, parsed);
  const nodes = walk(extraction.trees);
  if (nodes.some((node) => extraction.kindOf(node) || isRandom(node))) return extractUdfs(extraction, plan, scope);
  if (nodes.some((node) => node.function_name === SHARED_MARK)) {
    throw new JobError('QueryFailed', "A broadcast value can only be an argument of the script's own functions.");
  }
  const isPartitioned = extraction.trees.flatMap(windowsIn).some(({ partitions = [] }) => partitions.length > 0);
  if (plan.kind !== 'project' || !isPartitioned || windowKeysOf(scope.columns, parsed)?.length) return undefined;
  extractWindows(extraction);
  return extraction.rebuilt(plan);
}
