// The access check of a query: it may read the tables that it is given, and no file, setting or other table.
import { type Syntax, walk } from '../../expressions/syntax.ts';
import { type BaseTable, type Recursion, sameWord } from './query-tree.ts';

/** All others read files, run text as SQL, or show or change DuckDB itself. */
const TABLE_FUNCTIONS = ['range', 'generate_series', 'unnest', 'repeat', 'json_each', 'json_tree', 'pg_timezone_names'];
const OF_THE_KERNEL = /^(json_serialize_plan|write_log|current_setting|getvariable|setseed|(next|curr|set)val)$/;
const QUERIES = ['SELECT_NODE', 'SET_OPERATION_NODE', 'RECURSIVE_CTE_NODE'];

type TreeNode = Readonly<Record<string, unknown>>;

/** `own` are the CTEs of the query itself that can be seen there. */
type TreeVisitor = (node: TreeNode, own: readonly string[]) => void;

function visitAll(tree: unknown, outer: readonly string[], visit: TreeVisitor): void {
  if (typeof tree !== 'object' || tree === null) return;
  const { cte_map: ctes, type, cte_name: name, key_targets: keys = [] } = tree as Partial<Recursion>;
  let own = outer;
  for (const { key, value } of ctes?.map ?? []) {
    visitAll(value, own, visit);
    own = [...own, key];
  }
  visit(tree as TreeNode, own);
  for (const [field, child] of Object.entries(tree)) {
    if (typeof child !== 'object' || field === 'cte_map') continue;
    const isRecursive = type === 'RECURSIVE_CTE_NODE' && field === 'right';
    visitAll(child, isRecursive ? [...own, `${name}`, ...(keys.length > 0 ? [`recurring\0${name}`] : [])] : own, visit);
  }
}

/** Those that are not its own CTEs. */
export function tablesIn(tree: object): BaseTable[] {
  const tables: BaseTable[] = [];
  visitAll(tree, [], (node, own) => {
    if (node.type !== 'BASE_TABLE') return;
    const table = node as unknown as BaseTable;
    if (!own.some((name) => sameWord(name, table.qualified_name.path.join('\0')))) tables.push(table);
  });
  return tables;
}

function refusal(node: TreeNode): string | undefined {
  const { type } = node;
  if ('cte_map' in node && !QUERIES.includes(String(type))) return 'A query writes nothing: its rows are its result.';
  if (type === 'SHOW_REF' && !node.query) return 'Give DESCRIBE or SUMMARIZE a query, as in SUMMARIZE FROM events.';
  const name = type === 'TABLE_FUNCTION' && (node.function as Syntax).function_name;
  if (name === false || TABLE_FUNCTIONS.includes(name ?? '')) return undefined;
  return `A query reads only the job's inputs, so it cannot call ${name}. Name the data in spec.inputs.`;
}

/** The first part that a query may not have, and why. */
export function forbiddenIn(tree: object): readonly [node: object, why: string] | undefined {
  let found: [object, string] | undefined;
  visitAll(tree, [], (node) => {
    const why = refusal(node);
    if (why) found ??= [node.function ?? node, why];
  });
  const call = walk(tree).find(({ function_name: name = '' }) => OF_THE_KERNEL.test(name));
  return found ?? (call && [call, `A query cannot call ${call.function_name}, which concerns DuckDB itself.`]);
}
