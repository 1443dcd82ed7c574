// A value as text that reads back exactly: a cell of CSV, the name of a partition, or a key in JSON.
import { convertLeaves } from '../../kernel/nested.ts';
import { type Column, cast, type Sql } from '../../kernel/sql.ts';
import { parseType, withLeaves } from '../../kernel/types.ts';
import { ofWire, toWire, wireType } from '../../kernel/wire-types.ts';
import { variantAsJson } from './refusal.ts';

/** DuckDB's own text of these is exact. */
export const isPlain = (type: string): boolean =>
  /^(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d,]+\)|VARCHAR|DATE|TIMESTAMP|UUID)$/.test(
    type,
  );

/** A shuffle has variants in bytes, which nobody could read. */
const withJsonVariants = (type: string): string =>
  type.includes('VARIANT') ? withLeaves(type, (leaf) => (leaf === 'VARIANT' ? 'JSON' : leaf)) : type;

export function toText(value: Sql, { name, type }: Column): Sql {
  const readable = convertLeaves(value, parseType(type), (one, leaf) =>
    leaf === 'VARIANT' ? variantAsJson(one, name) : undefined,
  );
  return cast(toWire(readable ?? value, { name, type: withJsonVariants(type) }, 'json'), 'VARCHAR');
}

export function fromText(text: Sql, type: string): Sql {
  const readable = withJsonVariants(type);
  return cast(ofWire(cast(text, wireType(readable, 'json')), readable, 'json'), type);
}
