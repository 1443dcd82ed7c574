// Turns a plan into typed nodes. A plan that several results share becomes one shared node.
import { JobError } from '../../api/errors.ts';
import type { Source } from '../io/input/split.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, cast, id, list, noRows, sql } from '../kernel/sql.ts';
import {
  copyOf,
  findColumn,
  type Parsed,
  parse,
  plainColumn,
  refuseWindows,
  requireColumn,
  type Scope,
  typeRowwise,
  typesOf,
  windowsIn,
} from './expressions.ts';
import { type Item, type Node, namesOf } from './node.ts';
import type { NamedSql, Plan, PlanOf } from './plan.ts';
import { splitAggregates } from './two-phase.ts';

function columnsOf(items: readonly Column[]): Column[] {
  const twice = items.find((item) => findColumn(items, item.name) !== item);
  if (twice) throw new JobError('QueryFailed', `There would be two columns named "${twice.name}". Rename one first.`);
  return items.map(({ name, type }) => ({ name, type }));
}

function windowKeysOf(columns: readonly Column[], parsed: readonly Parsed[]): string[] | undefined {
  const keysOfEach = parsed
    .flatMap(({ tree }) => windowsIn(tree))
    .map(({ partitions = [] }) => partitions.flatMap((key) => plainColumn(columns, key) ?? []));
  return keysOfEach[0]?.filter((key) => keysOfEach.every((keys) => keys.includes(key)));
}

/** The node, with the given columns cast where their type differs. */
function withTypes(child: Node, wanted: readonly Column[]): Node {
  const items = child.columns.map((column): Item => {
    const { name, type } = findColumn(wanted, column.name) ?? column;
    if (type === column.type) return { ...copyOf(column), name };
    return { name, type, sql: cast(id(column.name), type), uses: [column.name] };
  });
  const isSame = items.every((item) => item.copies === item.name);
  return isSame ? child : { kind: 'project', child, items, columns: columnsOf(items) };
}

export class Resolver {
  readonly #kernel: Kernel;
  readonly #sources: ReadonlyMap<string, Source>;
  readonly #nodes = new Map<Plan, Promise<Node>>();

  constructor(kernel: Kernel, sources: ReadonlyMap<string, Source> = new Map()) {
    this.#kernel = kernel;
    this.#sources = sources;
  }

  resolve(plan: Plan): Promise<Node> {
    const node = this.#nodes.get(plan) ?? this.#build(plan);
    this.#nodes.set(plan, node);
    return node;
  }

  async #build(plan: Plan): Promise<Node> {
    switch (plan.kind) {
      case 'scan': {
        const source = this.#sources.get(plan.input);
        if (!source) throw new Error(`The input ${plan.input} was not opened`);
        return { kind: 'scan', source, columns: source.columns };
      }
      case 'range':
        return { ...plan, columns: [{ name: 'id', type: 'BIGINT' }] };
      case 'project':
        return this.#project(plan, await this.resolve(plan.child));
      case 'filter': {
        const child = await this.resolve(plan.child);
        const condition = await this.#perRow(child, { name: 'condition', sql: plan.condition });
        return { kind: 'filter', child, condition, columns: child.columns };
      }
      case 'explode':
        return this.#explode(plan, await this.resolve(plan.child));
      case 'aggregate':
        return this.#aggregate(plan, await this.resolve(plan.child));
      case 'join':
        return this.#join(plan, await this.resolve(plan.left), await this.resolve(plan.right));
      case 'topN':
        return this.#topN(plan, await this.resolve(plan.child));
      case 'union':
        return this.#union(await Promise.all(plan.children.map((child) => this.resolve(child))));
    }
  }

  #scope({ columns }: Node): Scope {
    return { kernel: this.#kernel, columns };
  }

  async #perRow(child: Node, expression: NamedSql): Promise<Item> {
    const parsed = await parse(this.#scope(child), [expression]);
    refuseWindows(parsed);
    return (await typeRowwise(this.#scope(child), parsed))[0] as Item;
  }

  async #project(plan: PlanOf<'project'>, child: Node): Promise<Node> {
    const copied = (item: NamedSql): Column | undefined =>
      child.columns.find(({ name }) => id(name).text === item.sql.text);
    const parsed = await parse(
      this.#scope(child),
      plan.items.filter((item) => !copied(item)),
    );
    const computed = await typeRowwise(this.#scope(child), parsed);
    const given = plan.items.map((item): Item => {
      const column = copied(item);
      return column ? { ...copyOf(column), name: item.name } : (computed.shift() as Item);
    });
    const rest = plan.keepsRest ? child.columns.filter(({ name }) => !findColumn(given, name)).map(copyOf) : [];
    const items = [...rest, ...given];
    return {
      kind: 'project',
      child,
      items,
      windowKeys: windowKeysOf(child.columns, parsed),
      columns: columnsOf(items),
    };
  }

  async #explode(plan: PlanOf<'explode'>, child: Node): Promise<Node> {
    const { type, copies: _, ...whole } = await this.#perRow(child, plan.element);
    if (!type.endsWith('[]')) {
      throw new JobError('QueryFailed', `Cannot explode "${plan.element.sql.text}": it is ${type}, not a list.`);
    }
    const element = { ...whole, type: type.slice(0, -2) };
    return { kind: 'explode', child, element, columns: columnsOf([...child.columns, element]) };
  }

  async #aggregate(plan: PlanOf<'aggregate'>, child: Node): Promise<Node> {
    const scope = this.#scope(child);
    const keys = plan.keys.map((key) => requireColumn(child.columns, key));
    const parsed = await parse(scope, plan.items);
    refuseWindows(parsed);
    const groupBy = sql`GROUP BY (${list(namesOf(keys).map(id))})`;
    const types = await typesOf(
      scope,
      parsed.map((item) => item.sql),
      groupBy,
    );
    const phases = parsed.length > 0 ? await splitAggregates(scope, keys, parsed) : [];
    const items = parsed.map(({ tree: _, ...item }, index) => ({
      ...item,
      type: types[index] as string,
      phases: phases?.[index],
    }));
    return { kind: 'aggregate', child, keys: namesOf(keys), items, columns: columnsOf([...keys, ...items]) };
  }

  /** Equal values of different types hash apart, so both sides' keys get one type. */
  async #join({ type, keys: names }: PlanOf<'join'>, left: Node, right: Node): Promise<Node> {
    const keys = await this.#commonTypes(
      [left, right].map(({ columns }) => names.map((name) => requireColumn(columns, name))),
    );
    const [typedLeft, typedRight] = [withTypes(left, keys), withTypes(right, keys)];
    const added = type === 'semi' || type === 'anti' ? [] : right.columns.filter(({ name }) => !findColumn(keys, name));
    const columns = columnsOf([...typedLeft.columns, ...added]);
    return { kind: 'join', left: typedLeft, right: typedRight, type, keys: namesOf(keys), columns };
  }

  #topN(plan: PlanOf<'topN'>, child: Node): Node {
    const exact = (name: string): string => requireColumn(child.columns, name).name;
    const order = plan.order.map((key) => ({ ...key, column: exact(key.column) }));
    const rank = plan.rank === undefined ? [] : [{ name: plan.rank, type: 'BIGINT' }];
    return { ...plan, child, per: plan.per.map(exact), order, columns: columnsOf([...child.columns, ...rank]) };
  }

  async #union(children: readonly Node[]): Promise<Node> {
    const names = children.map(({ columns }) => namesOf(columns)).reduce((a, b) => (b.length > a.length ? b : a));
    const columns = await this.#commonTypes(
      children.map((child) => names.map((name) => requireColumn(child.columns, name))),
    );
    return { kind: 'union', children: children.map((child) => withTypes(child, columns)), columns };
  }

  /** For lists of like columns, the columns that all of them fit in. */
  async #commonTypes(lists: readonly (readonly Column[])[]): Promise<readonly Column[]> {
    const [first = []] = lists;
    if (lists.every((columns) => columns.every(({ type }, index) => type === first[index]?.type))) return first;
    return this.#kernel.describe(sql`FROM (${list(lists.map(noRows), ' UNION ALL ')})`);
  }
}
