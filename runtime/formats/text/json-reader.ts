// The JSON reader. Each record's keys are matched to the columns, since a sample may not show them all.
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import type { OpenSplit } from '../../catalog/split.ts';
import { list, raw, type Sql, sql } from '../../kernel/sql.ts';
import { countRows, type GroupRead, openedOf, type Scannable, storeDecoded } from '../decoded-rows.ts';
import type { JsonLayout, Piece } from '../file-group.ts';
import { sameName } from '../headings.ts';
import { decode, type StoredColumn } from '../mapping/decode.ts';
import { namesRead } from '../mapping/mapping.ts';
import { jsonPointer } from '../results/json-values.ts';
import { type JsonRecord, JsonSplitter } from './json-records.ts';
import { readCopies, withCopies } from './local-copies.ts';
import { dataText, placesIn } from './stream.ts';

type JsonRead = GroupRead<JsonLayout>;

const SEPARATOR = '\x01';

/** JSON allows no raw control character in a string, so a record with the separator is malformed anyway. */
function asLine({ text, line }: JsonRecord): string {
  const record = text.includes(SEPARATOR) ? `?${text.replaceAll(SEPARATOR, '?')}` : text;
  const flat = record.replace(/[\r\n]/g, ' ').trimEnd();
  return `${line}${SEPARATOR}${flat.replace(/,$/, '')}\n`;
}

async function* numbered(piece: Piece, { layout, signal }: JsonRead): AsyncGenerator<string> {
  const splitter = new JsonSplitter(layout.isLines);
  for await (const text of dataText(piece, layout, signal)) yield splitter.push(text).map(asLine).join('');
  yield splitter.end().map(asLine).join('');
}

/** The keys that may spell one of the columns. Others are left in DuckDB, as there may be any number of them. */
async function keysIn(records: Sql, names: readonly string[], { kernel, signal }: JsonRead): Promise<string[]> {
  const ending = (text: Sql): Sql => sql`right(lower(regexp_replace(${text}, '[^\\pL\\pN]', '', 'g')), 2)`;
  const rows = await kernel.query(
    sql`SELECT key FROM (SELECT DISTINCT unnest(json_keys(__record)) AS key FROM (${records}))
      WHERE ${ending(raw('key'))} IN (SELECT ${ending(raw('name'))} FROM unnest(${names}) AS names(name)) ORDER BY key`,
    signal,
  );
  return rows.map(({ key }) => String(key)).filter((key) => names.some((name) => sameName(name, key)));
}

async function decodeRecords(paths: readonly string[], read: JsonRead): Promise<Scannable> {
  const lines = readCopies(paths, ['__line', '__text'], { delimiter: SEPARATOR, quoted: false }, MAX_ROW_BYTES + 64);
  const records = sql`SELECT *, CASE WHEN starts_with(__text, '{') AND json_valid(__text) THEN __text END AS __record FROM (${lines})`;
  const names = namesRead(read.mapping);
  const keys = await keysIn(records, names, read);
  const columns = names.flatMap((name): StoredColumn[] => {
    const spellings = keys.filter((key) => sameName(key, name)).sort((a, b) => Number(b === name) - Number(a === name));
    const values = spellings.map((key) => raw(`__values[${keys.indexOf(key) + 1}]`));
    return values.length > 0 ? [{ heading: name, sql: sql`coalesce(${list(values)})`, type: 'JSON' }] : [];
  });
  const values = keys.length > 0 ? sql`json_extract(__record, [${list(keys.map(jsonPointer))}])` : raw('NULL');
  const rows = sql`SELECT __piece, __line, __text, ${values} AS __values,
    if(__record IS NULL, 'is not a JSON object: ' || to_json(left(__text, 80)), NULL) AS __broken FROM (${records})`;
  return storeDecoded(decode({ sql: rows, columns, form: read.layout, text: raw('__text') }, read, read.mapping), read);
}

export async function openJson(read: JsonRead): Promise<OpenSplit> {
  const rows = await withCopies(
    read,
    (piece) => numbered(piece, read),
    (paths) => decodeRecords(paths, read),
  );
  return openedOf(rows, read, await countRows(rows, read), placesIn(read));
}
