// Has DuckDB parse a query, and checks all that needs no data.
import { z } from 'zod';
import type { FailureReason } from '../../../common/errors.ts';
import { suggest } from '../../../common/validate.ts';
import { type Syntax, walk } from '../../expressions/syntax.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { sql } from '../../kernel/sql.ts';
import { forbiddenIn, tablesIn } from './access-check.ts';
import { errorAt, type QueryText, spanOf } from './error-positions.ts';
import { type QueryNode, sameWord } from './query-tree.ts';

const parsedSchema = z.union([
  z.object({
    error: z.literal(true),
    error_type: z.string(),
    error_message: z.string(),
    position: z.coerce.number().optional(),
  }),
  z.object({ error: z.literal(false), statements: z.array(z.object({ node: z.custom<QueryNode>() })) }),
]);

export interface KnownNames {
  readonly tables: readonly string[];
  readonly params: readonly string[] | 'any';
  /** Of the errors. */
  readonly reason: FailureReason;
}

export interface ParsedQuery extends QueryText {
  /** With the places in the text. */
  readonly node: QueryNode;
  /** Those that it uses, as `Known` spells them. */
  readonly tables: readonly string[];
  readonly params: readonly string[];
}

export const paramOf = (node: Syntax): string | undefined =>
  node.class === 'PARAMETER' ? String(node.identifier) : undefined;

function notAQuery(text: string): string {
  if (!/\bpivot(_wider)?\b/i.test(text)) return 'This must be a query, such as a SELECT. Its rows are its result.';
  return "A PIVOT must list its values, as in ON year IN (2025, 2026): a result's columns cannot depend on its rows.";
}

function treeOf(written: QueryText, json: string, reason: FailureReason): QueryNode {
  const { text } = written;
  const parsed = parsedSchema.parse(JSON.parse(json));
  if (parsed.error) {
    const { error_type: type, error_message: message, position: start } = parsed;
    const span = start === undefined ? undefined : { start, length: 0 };
    throw errorAt(written, span, type === 'parser' ? `${message.split('\n')[0]}` : notAQuery(text), reason);
  }
  const [only, ...others] = parsed.statements;
  if (!only || others.length > 0)
    throw errorAt(written, undefined, `It must be one query, and has ${only ? others.length + 1 : 'none'}.`, reason);
  const [part, why = ''] = forbiddenIn(only.node) ?? [];
  if (part) throw errorAt(written, spanOf(part), why, reason);
  return only.node;
}

/** All in one statement. */
export async function parseQueries(
  kernel: Kernel,
  queries: readonly QueryText[],
  reason: FailureReason,
): Promise<QueryNode[]> {
  const binary = queries.find(({ text }) => text.includes('\0'));
  if (binary) throw errorAt(binary, undefined, 'It holds a zero byte.', reason);
  const texts = queries.map(({ text }) => text);
  const rows = await kernel.query(sql`SELECT json_serialize_sql(q)::VARCHAR AS tree FROM unnest(${texts}) AS t(q)`);
  return queries.map((query, index) => treeOf(query, String(rows[index]?.tree), reason));
}

/** Finds the tables and the parameters that it names among those that are known. */
export function checkQuery(written: Omit<ParsedQuery, 'tables' | 'params'>, known: KnownNames): ParsedQuery {
  const { node } = written;
  const refuse = (part: object, why: string): never => {
    throw errorAt(written, spanOf(part), why.trim(), known.reason);
  };
  const tables = tablesIn(node).map((table) => {
    const { path } = table.qualified_name;
    const name = path.join('.');
    const found = path.length === 1 ? known.tables.find((other) => sameWord(other, name)) : undefined;
    const hint = /[./]/.test(name) ? 'Name a file or a database in spec.inputs.' : suggest(name, known.tables);
    return found ?? refuse(table, `There is no table "${name}". ${hint}`);
  });
  const params = walk(node).flatMap((part) => {
    const name = paramOf(part);
    if (name === undefined) return [];
    if (/^\d/.test(name)) refuse(part, 'A parameter needs a name, such as $least.');
    if (known.params === 'any') return [name];
    const found = known.params.find((other) => sameWord(other, name));
    return [found ?? refuse(part, `There is no parameter "${name}". ${suggest(name, known.params)}`)];
  });
  return { ...written, tables: [...new Set(tables)], params: [...new Set(params)] };
}
