// Goes through the first rows of a text file for its columns' types and its way of writing dates and ids.
import { parseExactJson } from '../../../common/exact-json.ts';
import type { TextLayout } from '../file-group.ts';
import { findHeading, sameName } from '../headings.ts';
import { JsonNumber } from '../mapping/detection.ts';
import { COMMA_GROUPED } from '../mapping/number-parsing.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import { yearLastDay } from './date-order.ts';
import { JsonSplitter } from './json-records.ts';
import { records } from './tokenizer.ts';

const GROUPED = new RegExp(`^${COMMA_GROUPED}(\\.0+)?$`);

type SampledRow = Readonly<Record<string, unknown>>;

/** A delimited file's own cell, which unlike a JSON string may be a number. */
class Cell extends JsonNumber {}

export interface TextSample {
  /** The distinct dates that are written with the year last. */
  readonly days: Set<string>;
  groupsDigits: boolean;
  /** The keys of JSON records, as far as they are columns that are read. */
  readonly keys: Set<string>;
  rows: number;
}

const isObject = (value: unknown): value is SampledRow => value?.constructor === Object;

function parsed(text: string): unknown {
  try {
    return parseExactJson(text, (number) => new JsonNumber(number));
  } catch {
    return undefined; // Its reader reports it.
  }
}

function* rowsIn(text: string, layout: TextLayout, names: readonly string[]): Generator<SampledRow> {
  if (layout.format === 'json') {
    for (const record of new JsonSplitter(layout.isLines).push(`${text}\n`)) {
      const row = parsed(record.text.replace(/,\s*$/, ''));
      if (isObject(row)) yield row;
    }
    return;
  }
  const places = names
    .map((name) => [name, findHeading(layout.headings, name)] as const)
    .filter(([, place]) => place >= 0);
  for (const { fields } of records(text, layout)) {
    const isRow =
      (fields.length === layout.headings.length || layout.shorterWidths?.includes(fields.length)) &&
      !places.every(([name, place]) => sameName(name, fields[place] ?? ''));
    if (isRow) yield Object.fromEntries(places.map(([name, place]) => [name, new Cell(fields[place] ?? '')]));
  }
}

function elementsOf(list: unknown): readonly unknown[] {
  if (Array.isArray(list)) return list;
  const text = list instanceof JsonNumber ? list.text.trim() : list;
  if (typeof text !== 'string') return [];
  const array = text.startsWith('[') ? parsed(text) : undefined;
  return Array.isArray(array)
    ? array
    : text
        .replace(/^\[|\]$/g, '')
        .split(',')
        .map((element) => new Cell(element));
}

/** Looks a name up in rows whose keys may be spelt otherwise. */
function lookup(): (row: SampledRow, name: string) => string | undefined {
  const known = new Map<string, string>();
  return (row, name) => {
    const last = known.get(name) ?? name;
    const key = Object.hasOwn(row, last) ? last : Object.keys(row).find((one) => sameName(one, name));
    if (key !== undefined) known.set(name, key);
    return key;
  };
}

function* exploded(rows: Iterable<SampledRow>, layout: TextLayout, inference: SchemaInference): Generator<SampledRow> {
  const { explode } = inference.rules.spec;
  if (explode === undefined) return yield* rows;
  const keyOf = lookup();
  for (const row of rows) {
    const key = keyOf(row, explode) ?? explode;
    for (const element of [null, ...elementsOf(row[key])]) {
      const fields = isObject(element) ? element : {};
      for (const name of Object.keys(fields)) inference.elementKeys.add(name);
      if (layout.format === 'csv') inference.addKeys(Object.keys(fields));
      yield { ...fields, ...row, [key]: element };
    }
  }
}

function* textsIn(value: unknown): Generator<string> {
  if (typeof value === 'string') yield value;
  else if (value instanceof JsonNumber) yield value.text;
  else if (typeof value === 'object' && value !== null) for (const part of Object.values(value)) yield* textsIn(part);
}

function note(value: unknown, name: string, inference: SchemaInference, sample: TextSample): void {
  const kinds = inference.rules.columns.flatMap(({ copies, column }) =>
    copies === name && column ? [column.type] : [],
  );
  const isTime = kinds.includes('DATE') || kinds.includes('TIMESTAMP');
  if (value instanceof Cell) inference.addCell(name, value.text);
  else inference.detections.get(name)?.addJson(value);
  for (const text of textsIn(value)) {
    const day = (isTime || inference.detections.has(name)) && yearLastDay(text, isTime);
    if (day) sample.days.add(day);
    if (kinds.includes('BIGINT') && GROUPED.test(text.trim())) sample.groupsDigits = true;
  }
}

/** `text` holds whole records. What it shows of types and of JSON keys goes to the inference. */
export function sampleRows(text: string, layout: TextLayout, inference: SchemaInference): TextSample {
  const sample: TextSample = { days: new Set(), groupsDigits: false, keys: new Set(), rows: 0 };
  const names = inference.wanted;
  const keyOf = lookup();
  for (const row of exploded(rowsIn(text, layout, names), layout, inference)) {
    if (layout.format === 'json') inference.addKeys(Object.keys(row));
    sample.rows++;
    for (const name of names) {
      const key = keyOf(row, name);
      if (key !== undefined) sample.keys.add(key);
      note(row[key ?? ''], name, inference, sample);
    }
  }
  return sample;
}
