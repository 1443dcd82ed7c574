// A value in a file of JSON lines, and the way back.
import { fieldAt, unlessNull } from '../../kernel/nested.ts';
import { cast, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { leavesOf, type Members, membersOf, type SqlType, typeText } from '../../kernel/types.ts';
import { fromText, ifExact, toText, variantAsJson } from './text-values.ts';

/** DuckDB's JSON of all other types is exact. */
const CONVERTED =
  /^(FLOAT|DOUBLE|JSON|VARIANT|TIMESTAMP WITH TIME ZONE|TIMESTAMPTZ_NS|UNION\(.*|DECIMAL\((\d+),\2\))$/s;
const ITEM = raw('__item');
const STRING = literal(String.raw`("(?:[^"\\]|\\.)*")`);
/** A double holds a decimal of up to this many digits exactly. */
const DOUBLE_DIGITS = 15;
const WIDEST_DECIMAL = 38;

const decimalWidth = (leaf: string): number => Number(/^DECIMAL\((\d+)/.exec(leaf)?.[1]);

/** The path of an object's key, whatever characters that has. */
export function jsonPointer(key: string): Sql {
  return literal(`/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`);
}

/** JSON has no such numbers, so they become the text that JavaScript and Spark read. */
function finite(number: Sql): Sql {
  const word = sql`CASE WHEN isnan(${number}) THEN 'NaN' WHEN ${number} > 0 THEN 'Infinity' ELSE '-Infinity' END`;
  return sql`CASE WHEN isfinite(${number}) THEN to_json(${number}) WHEN ${number} IS NOT NULL THEN to_json(${word}) END`;
}

/** DuckDB parses a document to embed it, which rounds a long fraction to a double. It also lets NaN pass. */
function embedded(value: Sql, column: string): Sql {
  const long = sql`regexp_extract_all(${value}, '\\d[\\d.]{16,}')`;
  const keepsDigits = sql`len(list_filter(${long}, lambda __digits: NOT contains(json(${value}), rtrim(__digits, '0')))) = 0`;
  const isStandard = sql`NOT regexp_matches(regexp_replace(${value}, ${STRING}, '', 'g'), '(?i)nan|inf')`;
  const limit = 'a file of JSON cannot keep its numbers as they are. Cast the column to VARCHAR';
  return ifExact(sql`(${keepsDigits} AND ${isStandard})`, value, { column, value, limit });
}

/** DuckDB writes a decimal that has only places as `.5`, which is not JSON. The widest has no room for a zero. */
function withLeadingZero(fraction: Sql, type: string): Sql {
  const width = decimalWidth(type);
  if (width === WIDEST_DECIMAL) return sql`replace(${fraction}::VARCHAR, '.', '0.')`;
  return width > DOUBLE_DIGITS ? cast(fraction, `DECIMAL(${width + 1},${width})`) : fraction;
}

function membersToJson(value: Sql, { kind, fields }: Members, column: string): Sql {
  if (kind === 'tuple') {
    const members = fields.map(([, type], index) => toJson(fieldAt(value, index), type, column));
    return unlessNull(value, sql`row(${list(members)})`);
  }
  const cases = fields.map(([name, type]) => {
    const own = sql`union_extract(${value}, ${literal(name)})`;
    // This JSON is parsed again to be embedded, which would round a long decimal.
    const member = hasLongNumbers(type)
      ? toText(own, { name: column, type: typeText(type) })
      : toJson(own, type, column);
    return sql`WHEN ${literal(name)} THEN to_json({${id(name)}: ${member}})`;
  });
  return sql`CASE union_tag(${value})::VARCHAR ${list(cases, ' ')} END`;
}

function leafToJson(value: Sql, leaf: string, column: string): Sql {
  const members = membersOf(leaf);
  if (members) return membersToJson(value, members, column);
  if (leaf === 'FLOAT' || leaf === 'DOUBLE') return finite(value);
  if (leaf.startsWith('DECIMAL')) return withLeadingZero(value, leaf);
  if (leaf === 'JSON') return embedded(value, column);
  return leaf === 'VARIANT'
    ? embedded(variantAsJson(value, column), column)
    : toText(value, { name: column, type: leaf });
}

/** A value that DuckDB's JSON writer writes exactly. */
export function toJson(value: Sql, type: SqlType, column: string): Sql {
  if (!typeText(type).includes('MAP(') && !leavesOf(type).some((leaf) => CONVERTED.test(leaf))) return value;
  switch (type.kind) {
    case 'leaf':
      return leafToJson(value, type.name, column);
    case 'list':
      return sql`list_transform(${value}, lambda ${ITEM}: ${toJson(ITEM, type.element, column)})`;
    case 'struct': {
      const fields = type.fields.map(
        ([name, field], index) => sql`${id(name)}: ${toJson(fieldAt(value, index), field, column)}`,
      );
      return unlessNull(value, sql`{${list(fields)}}`);
    }
    case 'map': {
      const key = toText(fieldAt(ITEM, 0), { name: column, type: typeText(type.key) });
      const entry = sql`{key: ${key}, value: ${toJson(fieldAt(ITEM, 1), type.value, column)}}`;
      return sql`map_from_entries(list_transform(map_entries(${value}), lambda ${ITEM}: ${entry}))`;
    }
  }
}

/** DuckDB's parser rounds a number of many digits, unless it stands in quotes. No JSON has these control characters. */
export function withQuotedNumbers(line: Sql): Sql {
  const marked = sql`regexp_replace(${line}, ${STRING} || '|(-?\\d[\\d.eE+-]*)', '\\1' || chr(1) || '\\2' || chr(2), 'g')`;
  return sql`translate(replace(${marked}, chr(1) || chr(2), ''), chr(1) || chr(2), '""')`;
}

/** A part of a line as it stands, and the same part of that line `withQuotedNumbers` or, failing that, again as it stands. */
export interface JsonPart {
  readonly plain: Sql;
  readonly quoted: Sql;
}

/** Whether a value of this type needs its numbers quoted. */
export const hasLongNumbers = (type: SqlType): boolean =>
  leavesOf(type).some((leaf) => decimalWidth(leaf) > DOUBLE_DIGITS);

const partAt = ({ plain, quoted }: JsonPart, path: Sql): JsonPart => ({
  plain: sql`json_extract(${plain}, ${path})`,
  quoted: sql`json_extract(${quoted}, ${path})`,
});

const textOf = ({ quoted }: JsonPart): Sql => sql`json_extract_string(${quoted}, '$')`;

function eachFromJson(json: JsonPart, path: string, type: SqlType): Sql {
  const { plain, quoted } = partAt(json, literal(path));
  const item = fromJson({ plain: fieldAt(ITEM, 0), quoted: fieldAt(ITEM, 1) }, type);
  return sql`list_transform(list_zip(${plain}, ${quoted}), lambda ${ITEM}: ${item})`;
}

function leafFromJson(json: JsonPart, leaf: string): Sql {
  const { kind, fields = [] } = membersOf(leaf) ?? {};
  if (kind === 'tuple')
    return sql`row(${list(fields.map(([, type], index) => fromJson(partAt(json, literal(`$[${index}]`)), type)))})`;
  if (kind === 'union') {
    const cases = fields.map(([name, type]) => {
      const part = partAt(json, jsonPointer(name));
      const value = hasLongNumbers(type) ? fromText(textOf(part), typeText(type)) : fromJson(part, type);
      const member = sql`union_value(${id(name)} := ${value})`;
      return sql`WHEN ${literal(name)} THEN ${cast(member, leaf)}`;
    });
    return sql`CASE json_keys(${json.plain})[1] ${list(cases, ' ')} END`;
  }
  if (leaf === 'JSON' || leaf === 'VARIANT' || leaf === 'STRUCT') return json.plain;
  // DuckDB writes a short decimal as a double, which may have an exponent.
  return fromText(textOf(json), decimalWidth(leaf) <= DOUBLE_DIGITS ? 'DOUBLE' : leaf);
}

function builtFromJson(json: JsonPart, type: SqlType): Sql {
  switch (type.kind) {
    case 'leaf':
      return leafFromJson(json, type.name);
    case 'list':
      return eachFromJson(json, '$[*]', type.element);
    case 'struct':
      return sql`{${list(type.fields.map(([name, field]) => sql`${id(name)}: ${fromJson(partAt(json, jsonPointer(name)), field)}`))}}`;
    case 'map': {
      const keys = sql`list_transform(json_keys(${json.plain}), lambda ${ITEM}: ${fromText(ITEM, typeText(type.key))})`;
      return sql`map(${keys}, ${eachFromJson(json, '$.*', type.value)})`;
    }
  }
}

export function fromJson(json: JsonPart, type: SqlType): Sql {
  const known = { ...json, plain: cast(json.plain, 'JSON') };
  const isPresent = sql`${cast(json.plain, 'VARCHAR')} <> 'null'`;
  return cast(sql`CASE WHEN ${isPresent} THEN ${builtFromJson(known, type)} END`, typeText(type));
}
