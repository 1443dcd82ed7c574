// Lowers a whole query to a plan, with the columns that DuckDB would give it.
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, type Sql, untyped } from '../kernel/sql.ts';
import { EMPTY_SELECT, parseExpressions, rewrite, type Syntax, walk, withoutPlaces } from '../kernel/syntax.ts';
import { storedType } from '../kernel/types.ts';
import { type Node, namesOf } from '../plan/node.ts';
import type { Plan, Query } from '../plan/plan.ts';
import type { ScriptFacts } from '../plan/resolve-calls.ts';
import { causeOf, type Lowering, renamed, type Table, type Tables, unsupported } from './lowering.ts';
import { inOneTask, withPartsApart } from './one-task.ts';
import { boundParam } from './params.ts';
import { type ParsedQuery, paramOf, parseQuery } from './parsing.ts';
import { errorAt, spanOf } from './places.ts';
import { hasClass } from './scope.ts';
import { lowerSelect } from './select.ts';
import { lowerSetOperation } from './set-operations.ts';
import { baseTable, type Cte, type QueryNode, STAR } from './tree.ts';
import { columnsOfQuery } from './typing.ts';

/** DuckDB lists these as macros. */
const AGGREGATE_MACROS = /^(geomean|geometric_mean|wavg|weighted_avg|json_group_\w+|variant_group_array)$/;

export interface QuerySite {
  readonly kernel: Kernel;
  readonly inputs: readonly string[];
  readonly params: Readonly<Record<string, unknown>>;
  readonly exported: ScriptFacts['exported'];
  readonly aggregates: ReadonlySet<string>;
  resolve(plan: Plan): Promise<Node>;
}

class QueryLowering implements Lowering {
  readonly kernel: Kernel;
  readonly label: string;
  readonly values: Sql['values'];
  readonly resolve: QuerySite['resolve'];
  readonly #site: QuerySite;
  readonly #root: QueryNode;
  /** A node is lowered again when the one around it fails. */
  readonly #lowered = new Map<QueryNode | Cte, Promise<Table>>();

  constructor(site: QuerySite, root: QueryNode, { label, values }: Pick<Lowering, 'label' | 'values'>) {
    this.kernel = site.kernel;
    this.resolve = site.resolve;
    this.label = label;
    this.values = values;
    this.#site = site;
    this.#root = root;
  }

  readonly isOfScript = ({ function_name: name = '' }: Syntax): boolean => this.#site.exported.has(name);

  readonly isAggregate = ({ class: kind, function_name: name = '' }: Syntax): boolean => {
    const own = this.#site.exported.get(name);
    return (
      kind === 'FUNCTION' &&
      (own ? own.kind === 'aggregator' : this.#site.aggregates.has(name) || AGGREGATE_MACROS.test(name))
    );
  };

  lower(node: QueryNode, tables: Tables): Promise<Table> {
    return this.#once(node, () =>
      this.#spread(node, tables).catch((error: unknown) => this.alone(node, tables, causeOf(error))),
    );
  }

  async alone(node: QueryNode, tables: Tables, cause: string): Promise<Table> {
    // A collation is no part of a column's type, so it would be lost between two stages.
    if (node !== this.#root && hasClass(node, 'COLLATE')) unsupported('COLLATE outside a comparison');
    return inOneTask(this, ...(await withPartsApart(this, node, tables)), cause);
  }

  withCtes({ cte_map: { map } }: QueryNode, outer: Tables): Tables {
    return map.reduce<Tables>(
      (tables, cte) => new Map(tables).set(cte.key.toLowerCase(), () => this.#once(cte, () => this.#cte(cte, tables))),
      outer,
    );
  }

  #once(part: QueryNode | Cte, lower: () => Promise<Table>): Promise<Table> {
    const table = this.#lowered.get(part) ?? lower();
    this.#lowered.set(part, table);
    return table;
  }

  async #cte(cte: Cte, tables: Tables): Promise<Table> {
    const { query_node: node, aliases } = cte.value;
    if (node.type !== 'RECURSIVE_CTE_NODE') return renamed(await this.lower(node, tables), aliases);
    const whole = { ...EMPTY_SELECT, cte_map: { map: [cte] }, select_list: [STAR], from_table: baseTable(cte.key) };
    return inOneTask(this, whole, tables, 'a recursive CTE');
  }

  async #spread(node: QueryNode, outer: Tables): Promise<Table> {
    if (node.type === 'RECURSIVE_CTE_NODE') return unsupported('a recursive CTE');
    const tables = this.withCtes(node, outer);
    const table = await (node.type === 'SELECT_NODE'
      ? lowerSelect(this, node, tables)
      : lowerSetOperation(this, node, tables));
    await this.resolve(table.plan);
    return table;
  }
}

/** Without its places, and with its parameters bound. */
async function boundTree(kernel: Kernel, { node }: ParsedQuery, params: ReadonlyMap<string, Sql>): Promise<QueryNode> {
  const plain: QueryNode = JSON.parse(JSON.stringify(node, withoutPlaces));
  const named = [...params].filter(([name, { text }]) => text !== `$${name}`);
  if (named.length === 0) return plain;
  const trees = await parseExpressions(
    kernel,
    named.map(([, { text }]) => text),
  );
  const byName = new Map(named.map(([name], index) => [name.toLowerCase(), trees[index]]));
  return rewrite(plain, (part) => {
    const value = byName.get(paramOf(part)?.toLowerCase() ?? '');
    return value && { ...value, alias: part.alias };
  });
}

async function checked(lowering: Lowering, table: Table, expected: readonly Column[]): Promise<Table> {
  const typesOf = (columns: readonly Column[]): string => columns.map(({ type }) => storedType(type)).join();
  const { columns } = await lowering.resolve(table.plan);
  return typesOf(columns) === typesOf(expected) ? table : unsupported('the types of its columns');
}

export async function lowerQuery(site: QuerySite, query: Query): Promise<{ plan: Plan; parsed: ParsedQuery }> {
  const { kernel, exported } = site;
  const { label, sql: written } = query;
  const given = new Map<string, Plan>(Object.entries(query.tables));
  const values = new Map(Object.entries({ ...site.params, ...query.params }));
  const parsed = await parseQuery(
    kernel,
    { label, text: written.text },
    {
      tables: [...given.keys(), ...site.inputs],
      params: [...Object.keys(written.values), ...values.keys()],
      reason: 'QueryFailed',
    },
  );
  const params = new Map(
    parsed.params.map((name) => [
      name,
      values.has(name) ? boundParam(values.get(name)) : untyped(written.values[name] ?? ''),
    ]),
  );
  const columns = new Map<string, readonly Column[]>();
  const tables = new Map<string, () => Promise<Table>>();
  for (const name of parsed.tables) {
    const plan = given.get(name) ?? { kind: 'scan', input: name };
    const { columns: own } = await site.resolve(plan);
    columns.set(name, own);
    tables.set(name.toLowerCase(), async () => ({ plan, names: namesOf(own), nulls: [] }));
  }
  const expected = await columnsOfQuery(kernel, parsed, { tables: columns, params, exported });

  const root = await boundTree(kernel, parsed, params);
  const lowering = new QueryLowering(site, root, {
    label,
    values: Object.assign({}, ...[...params.values()].map((one) => one.values)),
  });
  const refuse = (cause: string): never => {
    throw errorAt(parsed, undefined, `Quern cannot run this query, because of ${cause}.`);
  };
  const table = await lowering
    .lower(root, tables)
    .then((lowered) => checked(lowering, lowered, expected))
    .catch((error: unknown) => {
      const cause = causeOf(error);
      const call = walk(parsed.node).find(lowering.isOfScript);
      if (!call) return inOneTask(lowering, root, tables, cause).catch(() => refuse(cause));
      const cure = "Call the script's functions in a CTE, or in a query of their own";
      throw errorAt(parsed, spanOf(call), `DuckDB alone must run this part, because of ${cause}. ${cure}.`);
    });
  return { plan: renamed(table, namesOf(expected)).plan, parsed };
}
