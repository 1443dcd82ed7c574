// Expressions as DuckDB's own syntax trees: parsing, walking and printing them.
import { z } from 'zod';
import { JobError } from '../../common/errors.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { sql } from '../kernel/sql.ts';

export interface Syntax {
  readonly class: string;
  readonly type: string;
  readonly alias?: string;
  readonly children?: readonly Syntax[];
  readonly function_name?: string;
  readonly column_names?: readonly string[];
  readonly arguments?: readonly { readonly name?: string; readonly expression: Syntax }[];
  readonly filter?: Syntax | null;
  readonly distinct?: boolean;
  readonly order_bys?: { readonly orders: readonly unknown[] };
  readonly partitions?: readonly Syntax[];
  readonly [field: string]: unknown;
}

function isSyntax(value: unknown): value is Syntax {
  return typeof value === 'object' && value !== null && 'class' in value;
}

const selectSchema = z.object({ select_list: z.array(z.custom<Syntax>(isSyntax)) });
const parsedSchema = z.union([
  z.object({ error: z.literal(true), error_message: z.string() }),
  z.object({ error: z.literal(false), statements: z.array(z.object({ node: selectSchema })) }),
]);

// A node with no place in the text has 2^64 - 1 for one, which JSON.parse would round out of range.
export const withoutPlaces = (key: string, value: unknown): unknown =>
  key.startsWith('query_location') ? undefined : value;

/** Each text is parsed in parentheses and without. Only an expression passes both, and none can break out of its own. */
export async function parseExpressions(kernel: Kernel, texts: readonly string[]): Promise<Syntax[]> {
  const queries = texts.flatMap((text) => [`SELECT (${text}\n)`, `SELECT ${text}`]);
  const rows = await kernel.query(sql`SELECT json_serialize_sql(q)::VARCHAR AS tree FROM unnest(${queries}) AS t(q)`);
  const read = (index: number): unknown => JSON.parse(String(rows[index]?.tree), withoutPlaces);
  return texts.map((text, index) => {
    const parsed = parsedSchema.safeParse(read(2 * index)).data;
    const [tree, ...others] = parsed?.error === false ? parsed.statements.flatMap(({ node }) => node.select_list) : [];
    const isBalanced = tree?.class === 'SUBQUERY' || parsedSchema.safeParse(read(2 * index + 1)).data?.error === false;
    if (tree && others.length === 0 && isBalanced) return tree;
    const cause = parsed?.error ? parsed.error_message.split('\n')[0] : 'it is not one expression';
    throw new JobError('QueryFailed', `Cannot parse "${text}": ${cause}`);
  });
}

/** JavaScript writes 10.0 as 10, which DuckDB then refuses. Only a sample has such numbers. */
const WHOLE_DOUBLE = /("sample_rate"|"id":"DOUBLE"[^{}]*\},"is_null":false,"value"):-?\d+(?=[,}])/g;

/** `nodes` are the trees of whole queries. */
export async function printQueries(kernel: Kernel, nodes: readonly object[]): Promise<string[]> {
  if (nodes.length === 0) return [];
  const queries = nodes.map((node) =>
    JSON.stringify({ statements: [{ node }] }, withoutPlaces).replace(WHOLE_DOUBLE, '$&.0'),
  );
  const rows = await kernel.query(sql`SELECT json_deserialize_sql(q) AS text FROM unnest(${queries}) AS t(q)`);
  return rows.map((row) => String(row.text));
}

export const EMPTY_SELECT = {
  type: 'SELECT_NODE',
  from_table: { type: 'EMPTY' },
  cte_map: { map: [] },
  aggregate_handling: 'STANDARD_HANDLING',
} as const;

export async function printExpressions(kernel: Kernel, trees: readonly Syntax[]): Promise<string[]> {
  const nodes = trees.map((tree) => ({ ...EMPTY_SELECT, select_list: [tree] }));
  return (await printQueries(kernel, nodes)).map((text) => text.replace(/^SELECT /, ''));
}

/** Every expression in a tree, the root first. */
export function walk(tree: unknown, found: Syntax[] = []): Syntax[] {
  if (typeof tree !== 'object' || tree === null) return found;
  if (isSyntax(tree)) found.push(tree);
  for (const child of Object.values(tree)) walk(child, found);
  return found;
}

/** A copy in which each outermost expression that `replace` answers for is replaced. */
export function rewrite<T>(tree: T, replace: (node: Syntax) => Syntax | undefined): T {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (Array.isArray(tree)) return tree.map((child) => rewrite(child, replace)) as T;
  const replacement = isSyntax(tree) ? replace(tree) : undefined;
  if (replacement) return replacement as T;
  return Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, rewrite(child, replace)])) as T;
}

export function columnReference(name: string): Syntax {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', column_names: [name] };
}

export function withFunctionName(call: Syntax, name: string): Syntax {
  return { ...call, function_name: name, qualified_name: { path: [name] } };
}

export function argumentsOf(call: Syntax): Syntax[] {
  return (call.arguments ?? []).map(({ expression }) => expression);
}

/** The parts that a condition joins with AND. */
export function conjuncts(tree: Syntax): Syntax[] {
  return tree.type === 'CONJUNCTION_AND' ? (tree.children ?? []).flatMap(conjuncts) : [tree];
}
