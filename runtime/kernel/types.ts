// SQL types as DuckDB prints them, taken apart.
import { id } from './sql.ts';

export type SqlType =
  | { readonly kind: 'leaf'; readonly name: string }
  | { readonly kind: 'list'; readonly element: SqlType; readonly size?: string }
  | { readonly kind: 'struct'; readonly fields: readonly (readonly [name: string, type: SqlType])[] }
  | { readonly kind: 'map'; readonly key: SqlType; readonly value: SqlType };

/** Splits at the commas that lie in no parentheses and no quotes. */
function partsOf(text: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"]*"|'[^']*'|[^"'(),]+|./gs)) {
    depth += Number(token === '(') - Number(token === ')');
    if (token === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim());
}

function fieldOf(text: string): [string, SqlType] {
  const [, quoted, bare = '', type = ''] = /^(?:"((?:[^"]|"")*)"|(\S+)) (.*)$/s.exec(text) ?? [];
  return [quoted?.replaceAll('""', '"') ?? bare, parseType(type)];
}

/** An array of fixed size counts as a list. */
export function parseType(text: string): SqlType {
  const [, element, size = ''] = /^(.*)\[(\d*)\]$/s.exec(text) ?? [];
  if (element !== undefined) return { kind: 'list', element: parseType(element), size };
  const [, kind, inside = ''] = /^(STRUCT|MAP)\((.+)\)$/s.exec(text) ?? [];
  if (kind === 'STRUCT') return { kind: 'struct', fields: partsOf(inside).map(fieldOf) };
  if (kind !== 'MAP') return { kind: 'leaf', name: text };
  const [key, value] = partsOf(inside).map(parseType) as [SqlType, SqlType];
  return { kind: 'map', key, value };
}

export interface Members {
  readonly kind: 'tuple' | 'union';
  /** Those of a tuple have no names. */
  readonly fields: readonly (readonly [name: string, type: SqlType])[];
}

/** What a TUPLE or a UNION holds. Both count as leaves, because most readers take them whole, as text. */
export function membersOf(leaf: string): Members | undefined {
  const [, kind, inside] = /^(TUPLE|UNION)\((.+)\)$/s.exec(leaf) ?? [];
  if (inside === undefined) return undefined;
  if (kind === 'UNION') return { kind: 'union', fields: partsOf(inside).map(fieldOf) };
  return { kind: 'tuple', fields: partsOf(inside).map((part) => ['', parseType(part)]) };
}

/** Every leaf at any depth, with each TUPLE and UNION followed by its members' own. */
export function leavesOf(type: SqlType): string[] {
  switch (type.kind) {
    case 'leaf':
      return [type.name, ...(membersOf(type.name)?.fields ?? []).flatMap(([, member]) => leavesOf(member))];
    case 'list':
      return leavesOf(type.element);
    case 'struct':
      return type.fields.flatMap(([, field]) => leavesOf(field));
    case 'map':
      return [...leavesOf(type.key), ...leavesOf(type.value)];
  }
}

function printed(type: SqlType, leaf: (name: string) => string, keepsSizes: boolean): string {
  const inner = (part: SqlType): string => printed(part, leaf, keepsSizes);
  switch (type.kind) {
    case 'leaf':
      return leaf(type.name);
    case 'list':
      return `${inner(type.element)}[${keepsSizes ? (type.size ?? '') : ''}]`;
    case 'struct':
      return `STRUCT(${type.fields.map(([name, field]) => `${id(name).text} ${inner(field)}`).join(', ')})`;
    case 'map':
      return `MAP(${inner(type.key)}, ${inner(type.value)})`;
  }
}

export const typeText = (type: SqlType): string => printed(type, (leaf) => leaf, true);

/** The same nesting, with other types at its ends. */
export function withLeaves(type: string | SqlType, leaf: (name: string) => string): string {
  return printed(typeof type === 'string' ? parseType(type) : type, leaf, false);
}

/** The type in which DuckDB would store a value, which for a bare NULL is INTEGER. */
export const storedType = (type: string): string => type.replaceAll('"NULL"', 'INTEGER');
