// Spark's SQL as text: quoting a name, finding parameters, and binding their values.
import { elementType, typeOfNumber } from '../analyzer/sql/params.ts';
import type { Relation, SparkExpression } from './protocol.ts';

export type Params = Readonly<Record<string, unknown>>;

/** What hides a `$name`, and then a parameter or a word. */
const TOKENS =
  /\b[rR](?:'[^']*'|"[^"]*")|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|--.*|\/\*[\s\S]*?\*\/|`((?:[^`]|``)*)`|\$([A-Za-z_]\w*)|([\p{L}\p{N}_]+)|[;()]/gu;

export const quoted = (name: string): string => `\`${name.replaceAll('`', '``')}\``;

export const paramsIn = (text: string): string[] => [...text.matchAll(TOKENS)].flatMap((token) => token[2] ?? []);

export const wordsIn = (text: string): string[] =>
  [...text.matchAll(TOKENS)].flatMap((token) => token[1] ?? token[3] ?? []);

export function closesTooMuch(text: string): boolean {
  let depth = 0;
  for (const [token] of text.matchAll(TOKENS)) {
    depth += Number(token === '(') - Number(token === ')');
    if (depth < 0) return true;
  }
  return false;
}

/** With a space for each semicolon that only comments follow. */
export function withoutEnd(text: string): string {
  const isIdle = (rest: string): boolean => rest.replace(/--.*|\/\*[\s\S]*?\*\/|[;\s]/g, '') === '';
  return text.replace(TOKENS, (token, ...more) => (token === ';' && isIdle(text.slice(more[3])) ? ' ' : token));
}

function numberOf(text: string): object {
  const type = typeOfNumber(text);
  if (type === 'DOUBLE') return { real: Number(text) };
  return { INTEGER: { small: Number(text) }, BIGINT: { large: text } }[type] ?? { decimal: { value: text } };
}

/** Spark takes a list only if its values have one type. */
function listOf(values: readonly unknown[]): SparkExpression {
  const type = elementType(values);
  const literalOf = (value: unknown): object =>
    ({ BIGINT: { large: String(value) }, DOUBLE: { real: value }, BOOLEAN: { flag: value } })[type] ?? {
      text: String(value),
    };
  return { call: { name: 'array', values: values.map((value) => ({ literal: literalOf(value) })) } };
}

function expressionOf(value: unknown): SparkExpression {
  if (Array.isArray(value) && value.every((item) => typeof item !== 'object')) return listOf(value);
  if (value === undefined || value === null) return { literal: { none: { none: {} } } };
  if (typeof value === 'object') return { literal: { text: JSON.stringify(value) } };
  if (typeof value === 'string') return { literal: { text: value } };
  return { literal: typeof value === 'boolean' ? { flag: value } : numberOf(String(value)) };
}

/** Spark's own mark for a parameter is as long as ours, so the places in its errors still hold. */
export function queryOf(text: string, params: Params = {}): Relation {
  const valueFor = (name: string): unknown =>
    Object.entries(params).find(([own]) => own.toLowerCase() === name.toLowerCase())?.[1];
  return {
    query: {
      text: text.replace(TOKENS, (token, _quoted, name) => (name ? `:${name}` : token)),
      params: Object.fromEntries(paramsIn(text).map((name) => [name, expressionOf(valueFor(name))])),
    },
  };
}
