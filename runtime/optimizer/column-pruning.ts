// Column pruning: finds the columns of each node that some result depends on. No other column is computed or shuffled.
import type { Column } from '../kernel/sql.ts';
import { namesOf } from '../kernel/sql.ts';
import {
  type AggregateItem,
  childrenOf,
  type LogicalOf,
  type LogicalPlan,
  parentsFirst,
} from '../logical/logical-plan.ts';
import { hasOrder } from '../logical/properties.ts';
import { columnsApplied } from '../protocol/udf-call.ts';

interface ColumnUse {
  readonly columns: ReadonlySet<string>;
  /** The keys by which this consumer would shuffle the node's rows. */
  readonly keys: readonly string[] | undefined;
}

export class RequiredColumns {
  readonly #uses = new Map<LogicalPlan, ColumnUse[]>();

  readonly #spreadsDistinct: boolean;

  constructor(roots: readonly LogicalPlan[], spreadsDistinct: boolean) {
    this.#spreadsDistinct = spreadsDistinct;
    for (const root of roots) this.#add(root, namesOf(root.columns), undefined);
    for (const node of parentsFirst(roots)) {
      for (const [index, child] of childrenOf(node).entries()) {
        const isOnlyProbed = node.kind === 'join' && index === 1 && (node.type === 'semi' || node.type === 'anti');
        this.#add(
          child,
          isOnlyProbed ? [...node.keys, ...(node.condition?.uses ?? [])] : this.#readBy(node),
          this.#shuffleKeys(node),
        );
      }
    }
  }

  of(node: LogicalPlan): Column[] {
    return this.#columns(node, () => true);
  }

  /** What an exchange on `keys` carries: enough for every consumer that can share it. */
  ofExchange(node: LogicalPlan, keys: readonly string[]): Column[] {
    return this.#columns(node, (use) => use.keys?.join() === keys.join());
  }

  /** What `parent` reads of its child. */
  ofEdge(parent: LogicalPlan, child: LogicalPlan): Column[] {
    const read = new Set(this.#readBy(parent));
    return child.columns.filter(({ name }) => read.has(name));
  }

  items<T extends Column>(node: LogicalPlan & { readonly items: readonly T[] }): T[] {
    const needed = new Set(namesOf(this.of(node)));
    return node.items.filter(({ name }) => needed.has(name));
  }

  /** Whether an aggregate can start in each task, before its groups are brought together. */
  runsInPhases(node: LogicalOf<'aggregate'>): boolean {
    const isSplit = ({ phases }: AggregateItem): boolean =>
      phases !== undefined && (this.#spreadsDistinct || phases.partials.every(({ distinct }) => !distinct));
    return this.items(node).every(isSplit);
  }

  isShared(node: LogicalPlan): boolean {
    return (this.#uses.get(node)?.length ?? 0) > 1;
  }

  #add(node: LogicalPlan, columns: readonly string[], keys: readonly string[] | undefined): void {
    this.#uses.set(node, [...(this.#uses.get(node) ?? []), { columns: new Set(columns), keys }]);
  }

  #columns(node: LogicalPlan, counts: (use: ColumnUse) => boolean): Column[] {
    const uses = this.#uses.get(node)?.filter(counts) ?? [];
    return node.columns.filter(({ name }) => uses.some((use) => use.columns.has(name)));
  }

  /** It may also list names that a child lacks, such as those of a join's other side. */
  #readBy(node: LogicalPlan): string[] {
    const passed = namesOf(this.of(node));
    switch (node.kind) {
      case 'project':
        return [...this.items(node).flatMap((item) => item.uses), ...(node.windowKeys ?? [])];
      case 'filter':
        return [...passed, ...node.condition.uses];
      case 'explode':
        return [...passed, ...node.element.uses];
      case 'aggregate':
        return [...node.keys, ...this.items(node).flatMap((item) => item.uses)];
      case 'join':
        return [...passed, ...node.keys, ...(node.condition?.uses ?? [])];
      case 'cluster':
      case 'repartition':
        return [...passed, ...node.keys];
      case 'sort':
        return [...passed, ...node.order.map(({ column }) => column)];
      case 'random':
        return hasOrder(node.child) ? passed : namesOf(node.child.columns);
      case 'call':
        return node.step.method === 'scalars'
          ? [...passed, ...columnsApplied(node.step.calls)]
          : namesOf(node.child.columns);
      case 'fold':
        if (node.fold.method === 'reduceByKey') return namesOf(node.columns);
        return [...namesOf(node.fold.keys), ...columnsApplied(node.fold.calls)];
      case 'singleTask':
        return node.children.flatMap(({ columns }) => namesOf(columns));
      case 'topN':
        return [...passed, ...node.per, ...node.order.map(({ column }) => column)];
      default:
        return passed;
    }
  }

  #shuffleKeys(node: LogicalPlan): readonly string[] | undefined {
    if (node.kind === 'project') return node.windowKeys;
    if (node.kind === 'join' || node.kind === 'cluster') return node.keys;
    if (node.kind === 'call' && node.step.method === 'mapGroups') return node.step.keys;
    return node.kind === 'aggregate' && !this.runsInPhases(node) ? node.keys : undefined;
  }
}
