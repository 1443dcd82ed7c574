// The form that a value has in a shuffle file: a type that the file's format holds exactly, and the way there and back.
// The Parquet form is that of checkpoints and of a stream's state too, so whatever it has once been must still decode.
import { convertLeaves, fieldAt, unlessNull } from './nested.ts';
import { type Column, cast, id, list, literal, raw, type Sql, sql } from './sql.ts';
import { type Members, membersOf, parseType, type SqlType, typeText, withLeaves } from './types.ts';

export type WireFormat = 'parquet' | 'json';

const EXACT_IN_JSON = /^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT)|VARCHAR)$/;
// Parquet would hold a HUGEINT as a DOUBLE, and an INTERVAL to the millisecond. It has no form for the others.
const TEXT_IN_PARQUET = /HUGEINT|INTERVAL|^(TUPLE|TIME WITH|BIT|BIGNUM|STRUCT$)/;
/** The name that DuckDB's Parquet reader gives to the tag of a UNION. */
const TAG = 'element1';

const AS_UTC: Readonly<Record<string, (instant: Sql) => Sql>> = {
  'TIMESTAMP WITH TIME ZONE': (instant) => sql`make_timestamp(epoch_us(${instant}))`,
  TIMESTAMPTZ_NS: (instant) => sql`make_timestamp_ns(epoch_ns(${instant}))`,
};

function wireLeaf(leaf: string, format: WireFormat): string {
  const members = membersOf(leaf);
  if (members?.kind === 'union') {
    const fields = members.fields.map(([name, type]) => `${id(name).text} ${wireType(type, format)}`);
    return `STRUCT(${TAG} UTINYINT, ${fields.join(', ')})`;
  }
  if (format === 'json') return EXACT_IN_JSON.test(leaf) ? leaf : 'VARCHAR';
  if (leaf === 'VARIANT') return 'BLOB';
  return TEXT_IN_PARQUET.test(leaf) ? 'VARCHAR' : leaf;
}

export function wireType(type: string | SqlType, format: WireFormat): string {
  return withLeaves(type, (leaf) => wireLeaf(leaf, format));
}

/** DuckDB prints an offset without its seconds, which the local mean times of some zones had until 1972. */
function instantText(instant: Sql, type: string, asUtc: (instant: Sql) => Sql): Sql {
  const text = cast(instant, 'VARCHAR');
  return sql`CASE WHEN ${instant} >= ${cast(literal('1973-01-01 00:00:00+00'), type)} THEN ${text}
    WHEN TRY_CAST(${text} AS ${raw(type)}) = ${instant} THEN ${text} ELSE ${asUtc(instant)}::VARCHAR || '+00' END`;
}

/** In Parquet's encoding of a variant, which lacks some of DuckDB's types. */
function variantBytes(variant: Sql, column: string): Sql {
  const refusal = literal(
    `The column "${column}" holds a VARIANT that cannot be passed between tasks exactly, such as an interval or ` +
      'a whole number beyond 64 bits. Cast it to its own type, or to VARCHAR, first.',
  );
  const parts = sql`TRY(CAST(variant_to_parquet_variant(${variant}) AS STRUCT(metadata BLOB, value BLOB)))`;
  const bytes = raw('(__parts.metadata || __parts.value)');
  const checked = sql`CASE WHEN variant_bytes_to_variant(${bytes}) = ${variant} THEN ${bytes} ELSE error(${refusal}) END`;
  return unlessNull(variant, sql`list_transform([${parts}], lambda __parts: ${checked})[1]`);
}

function encodedMembers(value: Sql, { kind, fields }: Members, format: WireFormat, column: string): Sql {
  if (kind === 'tuple') {
    const members = fields.map(([, type], index) => encoded(fieldAt(value, index), type, 'json', column));
    return unlessNull(value, cast(sql`row(${list(members)})`, 'VARCHAR'));
  }
  const members = fields.map(
    ([name, type]) =>
      sql`${id(name)}: ${encoded(sql`union_extract(${value}, ${literal(name)})`, type, format, column)}`,
  );
  return unlessNull(value, sql`{${raw(TAG)}: enum_code(union_tag(${value})), ${list(members)}}`);
}

function encoded(value: Sql, type: SqlType, format: WireFormat, column: string): Sql {
  const converted = convertLeaves(value, type, (one, leaf) => {
    const members = membersOf(leaf);
    if (members) return encodedMembers(one, members, format, column);
    if (leaf === 'VARIANT') return variantBytes(one, column);
    const asUtc = format === 'json' ? AS_UTC[leaf] : undefined;
    return asUtc && instantText(one, leaf, asUtc);
  });
  return cast(converted ?? value, wireType(type, format));
}

function decodedTuple(text: Sql, { fields }: Members): Sql {
  const tuple = cast(text, `TUPLE(${fields.map(([, type]) => wireType(type, 'json')).join(', ')})`);
  const members = fields.map(([, type], index) => decoded(fieldAt(tuple, index), type, 'json'));
  return unlessNull(text, sql`row(${list(members)})`);
}

function decodedUnion(wire: Sql, { fields }: Members, union: string, format: WireFormat): Sql {
  const struct = cast(wire, wireLeaf(union, format));
  const member = (name: string, value: Sql): Sql => cast(sql`union_value(${id(name)} := ${value})`, union);
  const cases = fields.map(([name, type], tag) => {
    const value = decoded(fieldAt(struct, tag + 1), type, format);
    return sql`WHEN ${fieldAt(struct, 0)} = ${raw(String(tag))} THEN ${member(name, value)}`;
  });
  // The first release stored some unions as text, which it read as their text member.
  const [textMember] = fields.find(([, type]) => typeText(type) === 'VARCHAR') ?? [];
  if (textMember !== undefined)
    cases.unshift(sql`WHEN typeof(${wire}) = 'VARCHAR' THEN ${member(textMember, cast(wire, 'VARCHAR'))}`);
  return unlessNull(wire, sql`CASE ${list(cases, ' ')} END`);
}

/** The first release stored a column of variants as such. */
function decodedVariant(wire: Sql): Sql {
  return sql`CASE WHEN typeof(${wire}) = 'VARIANT' THEN ${cast(wire, 'VARIANT')}
    ELSE variant_bytes_to_variant(${cast(wire, 'BLOB')}) END`;
}

function decoded(wire: Sql, type: SqlType, format: WireFormat): Sql {
  const converted = convertLeaves(wire, type, (one, leaf) => {
    const members = membersOf(leaf);
    if (members)
      return members.kind === 'tuple' ? decodedTuple(one, members) : decodedUnion(one, members, leaf, format);
    return leaf === 'VARIANT' ? decodedVariant(one) : undefined;
  });
  return cast(converted ?? wire, typeText(type));
}

/** `value` has the column's type, and the result its `wireType`. */
export function toWire(value: Sql, { name, type }: Column, format: WireFormat): Sql {
  return encoded(value, parseType(type), format, name);
}

export function ofWire(wire: Sql, type: string, format: WireFormat): Sql {
  return decoded(wire, parseType(type), format);
}
