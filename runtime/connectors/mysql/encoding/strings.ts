// Encodings for MySQL's text, binary strings, ENUM, SET and JSON. Nested values become JSON.

import { isSameJson } from '../../../../common/exact-json.ts';
import { cast, id, list, literal, type Sql, sql } from '../../../kernel/sql.ts';
import { leavesOf, membersOf, parseType, withLeaves } from '../../../kernel/types.ts';
import type { MysqlColumn } from '../catalogue.ts';
import { asText, type Encoding, integer, isText, lossIf, type Probe, type TypePair, withLosses } from './encoding.ts';

const ESCAPES: Readonly<Record<string, string>> = { "''": "'", '\\\\': '\\', '\\n': '\n', '\\r': '\r', '\\0': '\0' };
const TOO_LONG = 'it is too long';

const isNested = (type: string): boolean => /^(STRUCT|MAP|UNION|TUPLE)\b|\]$/.test(type);

const isEqual = (sent: string, returned: string): boolean => sent === returned;

/** DuckDB prints such a decimal with no zero before its point. */
const isPureFraction = (type: string): boolean => /^DECIMAL\((\d+),\1\)$/.test(type);

/** `to_json` would round the numbers in a JSON value, and give a pure fraction as `.5`, which is not JSON. */
const isInexactInJson = (leaf: string): boolean => leaf === 'JSON' || isPureFraction(leaf);

function leafInJson(leaf: string): string {
  const members = membersOf(leaf);
  if (members) {
    const fields = members.fields.map(([name, type]) => `${name && id(name).text} ${withLeaves(type, leafInJson)}`);
    return `${members.kind}(${fields.join(', ')})`;
  }
  if (!isInexactInJson(leaf)) return leaf;
  if (leaf === 'JSON' || leaf === 'DECIMAL(38,38)') return 'VARCHAR';
  return leaf.replace(/\d+/, (width) => String(Number(width) + 1));
}

function asJson({ value, type }: TypePair): Encoding {
  const leaves = leavesOf(parseType(type));
  const exact = leaves.some(isInexactInJson) ? cast(value, withLeaves(type, leafInJson)) : value;
  const text = asText(sql`to_json(${exact})`);
  const outsideStrings = sql`regexp_replace(${text}, ${literal(String.raw`"(?:[^"\\]|\\.)*"`)}, '', 'g')`;
  const when = sql`regexp_matches(${outsideStrings}, 'NaN|Infinity')`;
  return {
    text,
    notation: 'string',
    losses: lossIf(leaves.includes('FLOAT') || leaves.includes('DOUBLE'), when, 'JSON has no NaN and no infinity'),
  };
}

/** Text that DuckDB casts back to the same value. */
function asString(pair: TypePair): Encoding {
  const { value, type } = pair;
  if (isNested(type)) return asJson(pair);
  let text = asText(type === 'BOOLEAN' ? cast(value, 'TINYINT') : value);
  if (type === 'FLOAT' || type === 'DOUBLE') text = sql`regexp_replace(${text}, '[.]0$', '')`;
  if (isPureFraction(type)) text = sql`replace(${text}, '.', '0.')`;
  return { text, notation: 'string', losses: [] };
}

function charsetProbe(text: Sql, { charset }: MysqlColumn): Probe | undefined {
  if (charset === 'utf8mb4') return undefined;
  return {
    samples: sql`regexp_extract_all(${text}, '[^0-9A-Za-z ]')`,
    conversion: `CONVERT(CONVERT(? USING ${charset}) USING utf8mb4)`,
    reason: `the character set ${charset} lacks one of its characters`,
    isSame: isEqual,
  };
}

export function textEncoding(pair: TypePair): Encoding {
  const { type, charset = '', length } = pair.stored;
  const string = asString(pair);
  const { text } = string;
  const countsBytes = type.endsWith('text') && charset.startsWith('utf8');
  const size = countsBytes ? sql`strlen(${text})` : sql`length(${text})`;
  return withLosses(
    { ...string, probe: charsetProbe(text, pair.stored) },
    { when: sql`${size} > ${integer(length)}`, reason: TOO_LONG },
    ...lossIf(type === 'char', sql`ends_with(${text}, ' ')`, 'its trailing spaces would be lost'),
  );
}

export function binaryEncoding(pair: TypePair): Encoding {
  const { value, type, stored } = pair;
  const string = asString(pair);
  const bytes = type === 'BLOB' ? value : sql`encode(${string.text})`;
  const size = sql`octet_length(${bytes})`;
  return withLosses(
    { ...string, text: sql`hex(${bytes})`, notation: 'hex' },
    ...lossIf(stored.length > 0, sql`${size} > ${integer(stored.length)}`, TOO_LONG),
    ...lossIf(stored.type === 'binary', sql`${size} < ${integer(stored.length)}`, 'it would be padded with zeros'),
  );
}

function declaredMembers({ fullType }: MysqlColumn): string[] {
  const quoted = [...fullType.matchAll(/'((?:[^']|'')*)'/g)];
  return quoted.map(([, member = '']) => member.replace(/''|\\./gs, (escaped) => ESCAPES[escaped] ?? escaped));
}

/** MySQL would take a member in another case, or a number for the member at that place, and would sort a set. */
export function memberEncoding(pair: TypePair): Encoding {
  const string = asString(pair);
  const { text } = string;
  const members = sql`[${list(declaredMembers(pair.stored).map((member) => sql`${member}`))}]`;
  if (pair.stored.type === 'enum')
    return withLosses(string, {
      when: sql`NOT list_contains(${members}, ${text})`,
      reason: 'it is not one of its members',
    });
  const chosen = sql`list_filter(${members}, lambda __member: list_contains(string_split(${text}, ','), __member))`;
  const when = sql`coalesce(array_to_string(${chosen}, ','), '') <> ${text}`;
  return withLosses(string, { when, reason: 'it is not a list of its members in their order' });
}

/** MySQL keeps a number in JSON as a 64-bit integer or a DOUBLE, and only the last of two equal keys. */
export function jsonEncoding(pair: TypePair): Encoding {
  const json = isText(pair.type) ? asString(pair) : asJson(pair);
  const probe = {
    samples: sql`[${json.text}]`,
    conversion:
      'CAST(CAST((SELECT if(JSON_VALID(sample), sample, NULL) FROM (SELECT ? AS sample) AS given) AS JSON) AS CHAR)',
    reason: 'it is not JSON, or MySQL would round one of its numbers or drop one of its keys',
    isSame: isSameJson,
  };
  return { ...json, probe };
}

/** For MariaDB's UUID, INET4 and INET6, which take several spellings and give one back. */
export function parsedEncoding(pair: TypePair): Encoding | undefined {
  if (!isText(pair.type) && pair.type !== 'UUID') return undefined;
  const string = asString(pair);
  const probe = {
    samples: sql`[${string.text}]`,
    conversion: `CAST(CAST(? AS ${pair.stored.type}) AS CHAR)`,
    reason: 'it is not written as the server writes that type',
    isSame: isEqual,
  };
  return { ...string, probe };
}
