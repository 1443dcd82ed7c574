// SQL that converts the leaves of a nested value, and leaves its lists, structs and maps as they are.
import { id, list, raw, type Sql, sql } from './sql.ts';
import type { SqlType } from './types.ts';

/** It gives nothing for a leaf that stays as it is. */
export type LeafConversion = (value: Sql, leaf: string) => Sql | undefined;

const ITEM = raw('__item');

/** The field of a struct, or the member of a tuple, at an index that counts from 0. */
export const fieldAt = (value: Sql, index: number): Sql => sql`struct_extract_at(${value}, ${raw(String(index + 1))})`;

/** A struct that is built from the fields of a NULL would not be NULL itself. */
export const unlessNull = (value: Sql, built: Sql): Sql => sql`CASE WHEN ${value} IS NOT NULL THEN ${built} END`;

/** Nothing, if no leaf changes. An array of fixed size becomes a list, and with `maps: 'entries'` a map does too. */
export function convertLeaves(
  value: Sql,
  type: SqlType,
  convert: LeafConversion,
  maps: 'maps' | 'entries' = 'maps',
): Sql | undefined {
  const inner = (part: Sql, own: SqlType): Sql | undefined => convertLeaves(part, own, convert, maps);
  switch (type.kind) {
    case 'leaf':
      return convert(value, type.name);
    case 'list': {
      const element = inner(ITEM, type.element);
      return element && sql`list_transform(${value}, lambda ${ITEM}: ${element})`;
    }
    case 'struct': {
      const converted = type.fields.map(([, field], index) => inner(fieldAt(value, index), field));
      if (!converted.some(Boolean)) return undefined;
      const fields = type.fields.map(([name], index) => sql`${id(name)}: ${converted[index] ?? fieldAt(value, index)}`);
      return unlessNull(value, sql`{${list(fields)}}`);
    }
    case 'map': {
      const key = inner(fieldAt(ITEM, 0), type.key);
      const item = inner(fieldAt(ITEM, 1), type.value);
      if (!key && !item && maps === 'maps') return undefined;
      const entry = sql`{key: ${key ?? fieldAt(ITEM, 0)}, value: ${item ?? fieldAt(ITEM, 1)}}`;
      const entries = sql`list_transform(map_entries(${value}), lambda ${ITEM}: ${entry})`;
      return maps === 'maps' ? sql`map_from_entries(${entries})` : entries;
    }
  }
}
