// Lowers a whole query to a plan, with the columns that DuckDB would give it.

import { parseExpressions } from '../../expressions/parser.ts';
import { EMPTY_SELECT, rewrite, type Syntax, walk, withoutPlaces, withValues } from '../../expressions/syntax.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Column, namesOf, type Sql, untyped } from '../../kernel/sql.ts';
import { storedType } from '../../kernel/types.ts';
import type { LogicalPlan } from '../../logical/logical-plan.ts';
import type { ScriptFacts, SqlQuery, UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { columnsOfQuery } from './describe-query.ts';
import { errorAt, spanOf } from './error-positions.ts';
import { causeOf, type LoweredRelation, type Lowering, type Relations, renamed, unsupported } from './lowering.ts';
import { boundParam } from './params.ts';
import { checkQuery, type ParsedQuery, paramOf, parseQueries } from './parsing.ts';
import { baseTable, type Cte, type QueryNode, STAR } from './query-tree.ts';
import { hasClass } from './scope.ts';
import { lowerSelect } from './select.ts';
import { lowerSetOperation } from './set-operations.ts';
import { toSingleTask, withDistributedInputs } from './single-task.ts';

/** DuckDB lists these as macros. */
const AGGREGATE_MACROS = /^(geomean|geometric_mean|wavg|weighted_avg|json_group_\w+|variant_group_array)$/;

export interface QueryEnvironment {
  readonly kernel: Kernel;
  readonly inputs: readonly string[];
  readonly params: Readonly<Record<string, unknown>>;
  readonly exported: ScriptFacts['exported'];
  readonly aggregates: ReadonlySet<string>;
  resolve(plan: UnresolvedPlan): Promise<LogicalPlan>;
}

class QueryLowering implements Lowering {
  readonly kernel: Kernel;
  readonly label: string;
  readonly resolve: QueryEnvironment['resolve'];
  readonly #environment: QueryEnvironment;
  readonly #root: QueryNode;
  /** A node is lowered again when the one around it fails. */
  readonly #lowered = new Map<QueryNode | Cte, Promise<LoweredRelation>>();

  constructor(environment: QueryEnvironment, root: QueryNode, label: string) {
    this.kernel = environment.kernel;
    this.resolve = environment.resolve;
    this.label = label;
    this.#environment = environment;
    this.#root = root;
  }

  readonly isOfScript = ({ function_name: name = '' }: Syntax): boolean => this.#environment.exported.has(name);

  readonly isAggregate = ({ class: kind, function_name: name = '' }: Syntax): boolean => {
    const own = this.#environment.exported.get(name);
    return (
      kind === 'FUNCTION' &&
      (own ? own.kind === 'aggregator' : this.#environment.aggregates.has(name) || AGGREGATE_MACROS.test(name))
    );
  };

  lower(node: QueryNode, tables: Relations): Promise<LoweredRelation> {
    return this.#once(node, () =>
      this.#distributed(node, tables).catch((error: unknown) => this.asSingleTask(node, tables, causeOf(error))),
    );
  }

  async asSingleTask(node: QueryNode, tables: Relations, cause: string): Promise<LoweredRelation> {
    // A collation is no part of a column's type, so it would be lost between two stages.
    if (node !== this.#root && hasClass(node, 'COLLATE')) unsupported('COLLATE outside a comparison');
    return toSingleTask(this, ...(await withDistributedInputs(this, node, tables)), cause);
  }

  withCtes({ cte_map: { map } }: QueryNode, outer: Relations): Relations {
    return map.reduce<Relations>(
      (tables, cte) => new Map(tables).set(cte.key.toLowerCase(), () => this.#once(cte, () => this.#cte(cte, tables))),
      outer,
    );
  }

  #once(part: QueryNode | Cte, lower: () => Promise<LoweredRelation>): Promise<LoweredRelation> {
    const table = this.#lowered.get(part) ?? lower();
    this.#lowered.set(part, table);
    return table;
  }

  async #cte(cte: Cte, tables: Relations): Promise<LoweredRelation> {
    const { query_node: node, aliases } = cte.value;
    if (node.type !== 'RECURSIVE_CTE_NODE') return renamed(await this.lower(node, tables), aliases);
    const whole = { ...EMPTY_SELECT, cte_map: { map: [cte] }, select_list: [STAR], from_table: baseTable(cte.key) };
    return toSingleTask(this, whole, tables, 'a recursive CTE');
  }

  async #distributed(node: QueryNode, outer: Relations): Promise<LoweredRelation> {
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
  const plain = withoutPlaces(node);
  if (params.size === 0) return plain;
  const trees = await parseExpressions(
    kernel,
    [...params.values()].map(({ text }) => text),
  );
  const byName = new Map(
    [...params].map(([name, { values }], index) => [name.toLowerCase(), withValues(trees[index], values)]),
  );
  return rewrite(plain, (part) => {
    const value = byName.get(paramOf(part)?.toLowerCase() ?? '');
    return value && { ...value, alias: part.alias };
  });
}

async function checked(
  lowering: Lowering,
  table: LoweredRelation,
  expected: readonly Column[],
): Promise<LoweredRelation> {
  const typesOf = (columns: readonly Column[]): string => columns.map(({ type }) => storedType(type)).join();
  const { columns } = await lowering.resolve(table.plan);
  return typesOf(columns) === typesOf(expected) ? table : unsupported('the types of its columns');
}

export async function lowerQuery(
  environment: QueryEnvironment,
  query: SqlQuery,
): Promise<{ plan: UnresolvedPlan; parsed: ParsedQuery }> {
  const { kernel, exported } = environment;
  const { label, sql: written } = query;
  const given = new Map<string, UnresolvedPlan>(Object.entries(query.tables));
  const values = new Map(Object.entries({ ...environment.params, ...query.params }));
  const text = { label, text: written.text };
  const [node] = query.tree ? [query.tree as QueryNode] : await parseQueries(kernel, [text], 'QueryFailed');
  const parsed = checkQuery(
    { ...text, node: node as QueryNode },
    {
      tables: [...given.keys(), ...environment.inputs],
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
  const tables = new Map<string, () => Promise<LoweredRelation>>();
  for (const name of parsed.tables) {
    const plan = given.get(name) ?? { kind: 'scan', input: name };
    const { columns: own } = await environment.resolve(plan);
    columns.set(name, own);
    tables.set(name.toLowerCase(), async () => ({ plan, names: namesOf(own), nulls: [] }));
  }
  const expected = await columnsOfQuery(kernel, parsed, { tables: columns, params, exported });

  const root = await boundTree(kernel, parsed, params);
  const lowering = new QueryLowering(environment, root, label);
  const refuse = (cause: string): never => {
    throw errorAt(parsed, undefined, `Quern cannot run this query, because of ${cause}.`);
  };
  const table = await lowering
    .lower(root, tables)
    .then((lowered) => checked(lowering, lowered, expected))
    .catch((error: unknown) => {
      const cause = causeOf(error);
      const call = walk(parsed.node).find(lowering.isOfScript);
      if (!call) return toSingleTask(lowering, root, tables, cause).catch(() => refuse(cause));
      const cure = "Call the script's functions in a CTE, or in a query of their own";
      throw errorAt(parsed, spanOf(call), `DuckDB alone must run this part, because of ${cause}. ${cure}.`);
    });
  return { plan: renamed(table, namesOf(expected)).plan, parsed };
}
