// Parses the text of expressions with DuckDB's parser.

import { z } from 'zod';
import { JobError } from '../../common/errors.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { sql } from '../kernel/sql.ts';
import { kernelCache } from './kernel-cache.ts';
import type { Syntax } from './syntax.ts';
import { isSyntax, rewrite, withoutPlaces } from './syntax.ts';

const selectSchema = z.object({ select_list: z.array(z.custom<Syntax>(isSyntax)) });
const parsedSchema = z.union([
  z.object({ error: z.literal(true), error_message: z.string() }),
  z.object({ error: z.literal(false), statements: z.array(z.object({ node: selectSchema })) }),
]);

/** Each text's tree as JSON. Every caller gets its own copy, since two calls of `random()` are two nodes. */
const parsedTexts = kernelCache<string>();

/** Each text is parsed in parentheses and without. Only an expression passes both, and none can break out of its own. */
async function parseTexts(kernel: Kernel, texts: readonly string[]): Promise<string[]> {
  const queries = texts.flatMap((text) => [`SELECT (${text}\n)`, `SELECT ${text}`]);
  const rows = await kernel.query(sql`SELECT json_serialize_sql(q)::VARCHAR AS tree FROM unnest(${queries}) AS t(q)`);
  const read = (index: number): unknown => JSON.parse(String(rows[index]?.tree));
  return texts.map((text, index) => {
    const parsed = parsedSchema.safeParse(read(2 * index)).data;
    const [tree, ...others] = parsed?.error === false ? parsed.statements.flatMap(({ node }) => node.select_list) : [];
    const isBalanced = tree?.class === 'SUBQUERY' || parsedSchema.safeParse(read(2 * index + 1)).data?.error === false;
    if (tree && others.length === 0 && isBalanced) return JSON.stringify(withoutPlaces(tree));
    const cause = parsed?.error ? parsed.error_message.split('\n')[0] : 'it is not one expression';
    throw new JobError('QueryFailed', `Cannot parse "${text}": ${cause}`);
  });
}

export async function parseExpressions(kernel: Kernel, texts: readonly string[]): Promise<Syntax[]> {
  const trees = await parsedTexts(kernel, texts, String, (missing) => parseTexts(kernel, missing));
  return trees.map((tree) => JSON.parse(tree));
}

/** The tree of `template`, an expression in which `$1` and so on stand for the parts. */
export async function fromTemplate(kernel: Kernel, template: string, ...parts: readonly Syntax[]): Promise<Syntax> {
  const [tree] = await parseExpressions(kernel, [template]);
  return rewrite(tree as Syntax, (node) =>
    node.class === 'PARAMETER' ? parts[Number(node.identifier) - 1] : undefined,
  );
}
