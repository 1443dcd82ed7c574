// What the driver has seen of an input's files: which columns they have, and of which types.
import { distance } from 'fastest-levenshtein';
import { JobError, messageOf } from '../../../common/errors.ts';
import type { KnownColumn } from '../../catalog/input-table.ts';
import type { Column } from '../../kernel/sql.ts';
import { HeaderError } from '../faults.ts';
import { findHeading, plain, sameName, shownHeadings } from '../headings.ts';
import type { Partition } from '../partitions.ts';
import { NULLS } from './conversion.ts';
import { Detection } from './detection.ts';
import { isJoinedAsText, namesIn, namesOfRule, type Rules, typedNames, wantedNames } from './rules.ts';

const MOST_HEADINGS = 4096;

export class SchemaInference {
  readonly rules: Rules;
  readonly warnings: string[] = [];
  /** Of all files together. */
  readonly headings = new Set<string>();
  /** The columns of an input that its job says nothing of, as the first look at its files finds them. */
  readonly names: string[] = [];
  /** The keys of exploded JSON objects. */
  readonly elementKeys = new Set<string>();
  /** For each column that needs a type: its values in text, and the types that other formats give it. */
  readonly typed: ReadonlyMap<string, { readonly detection: Detection; readonly types: Set<string> }>;
  /** For each column that some file lacks, the first such file. */
  readonly lackedBy = new Map<string, string>();
  /** For each column that decides whether a row counts, the first JSON file whose sample does not show it. */
  readonly unseenIn = new Map<string, string>();
  readonly #layouts = new Set<string>();

  constructor(rules: Rules) {
    this.rules = rules;
    this.typed = new Map(typedNames(rules).map((name) => [name, { detection: new Detection(), types: new Set() }]));
    const known = rules.table.stream?.columns ?? [];
    this.addKeys(known.map(({ name }) => name));
    for (const { name, evidence, type } of known) {
      if (evidence) this.typed.get(name)?.detection.addEvidence(evidence);
      if (type) this.typed.get(name)?.types.add(type);
    }
  }

  /**
   * What the text shows of a column. A stream's column may widen, but does not turn into text for one odd value: that
   * value fails with its place instead.
   */
  detectionOf(name: string): Detection | undefined {
    const { detection } = this.typed.get(name) ?? [...this.typed].find(([other]) => sameName(other, name))?.[1] ?? {};
    const { evidence } = this.rules.table.stream?.columns.find((column) => sameName(column.name, name)) ?? {};
    if (!evidence || detection?.shape() !== 'VARCHAR') return detection;
    const earlier = new Detection();
    earlier.addEvidence(evidence);
    return earlier;
  }

  /** Those of the source's columns that are read, for a stream's later batches. */
  knownColumns(): KnownColumn[] {
    const names = wantedNames(this.rules).filter((name) => this.has(name));
    return names.map((name) => {
      const detection = this.detectionOf(name);
      const type = [...(this.typed.get(name)?.types ?? [])].at(-1);
      return { name, evidence: detection?.hasValues ? detection.evidence() : undefined, type };
    });
  }

  has(name: string): boolean {
    return [...this.headings].some((heading) => sameName(heading, name));
  }

  /** For JSON, whose records may leave out what is absent. So the keys of all files are checked together. */
  addKeys(keys: Iterable<string>): void {
    const all = [...keys];
    const fresh = all.filter((key) => !this.headings.has(key));
    // Files may spell one column differently, and one file may have two that look alike.
    const isNew = (key: string): boolean =>
      !this.has(key) || all.some((other) => other !== key && sameName(other, key));
    if (this.rules.table.found?.length === 0) this.names.push(...fresh.filter((key) => key.trim() && isNew(key)));
    for (const key of fresh) if (this.headings.size < MOST_HEADINGS) this.headings.add(key);
    if (this.names.length >= MOST_HEADINGS)
      throw new JobError('MalformedInput', `it has over ${MOST_HEADINGS - 1} columns.`);
  }

  /** Other files may have the key that this one spells otherwise, and its rows would then count for nothing. */
  addJsonFile(file: string, keys: readonly string[]): void {
    const { columns, table, where } = this.rules;
    const deciding = namesIn(where).map((name) => name.toLowerCase());
    const vital = columns.filter(({ name }) => table.required.includes(name) || deciding.includes(name.toLowerCase()));
    for (const name of vital.flatMap(namesOfRule)) {
      if (!this.unseenIn.has(name) && !keys.some((key) => sameName(key, name))) this.unseenIn.set(name, file);
    }
  }

  /** Throws if the file lacks a column that the job needs. `more` are those of its path and of its exploded column. */
  addFile(file: string, own: readonly string[], more: readonly string[]): void {
    const headings = [...own, ...more];
    const layout = JSON.stringify(headings);
    if (this.#layouts.has(layout)) return;
    this.#layouts.add(layout);
    this.addKeys(headings);
    this.checkHeadings(file, own);
    for (const name of wantedNames(this.rules)) {
      if (!this.lackedBy.has(name) && !headings.some((heading) => sameName(heading, name)))
        this.lackedBy.set(name, file);
    }
    this.checkColumns(file, headings);
  }

  /** Throws if two of them stand for one column that is read. */
  checkHeadings(file: string, headings: readonly string[]): void {
    if (new Set(headings.map(plain)).size === headings.length) return;
    try {
      for (const name of wantedNames(this.rules)) findHeading(headings, name);
    } catch (error) {
      throw new HeaderError(`${file} ${messageOf(error)}`);
    }
  }

  checkColumns(file: string, headings: readonly string[]): void {
    const { columns, table, spec } = this.rules;
    const lacks = (name: string): boolean => !headings.some((heading) => sameName(heading, name));
    const needed = columns.flatMap(({ name, copies }) => (table.required.includes(name) ? (copies ?? []) : []));
    const missing = [...(spec.explode === undefined ? [] : [spec.explode]), ...needed].filter(lacks);
    if (missing.length > 0) {
      const advice = spec.select ? '' : " The input's select maps other columns onto these.";
      const present = `Its columns are ${shownHeadings(headings)}.${advice}`;
      throw new HeaderError(`${file} has no column ${missing.join(' or ')}. ${present}`);
    }

    const known = [...table.columns.map(({ name }) => name), ...wantedNames(this.rules)];
    const strangers = headings.filter((heading) => !known.some((name) => sameName(name, heading)));
    for (const { name } of columns.filter((rule) => rule.copies === rule.name && lacks(rule.name))) {
      const near = strangers.find((heading) => distance(plain(heading), plain(name)) <= name.length / 5);
      if (near) this.warnings.push(`${file} has a column "${near}" but no ${name}, so ${name} is read as absent.`);
    }
  }

  addCell(name: string, cell: string): void {
    const text = cell.trim();
    if (!NULLS.includes(text) && !this.rules.spec.nulls?.includes(text)) this.typed.get(name)?.detection.addCell(text);
  }

  addPartition({ keys, values, types = {} }: Partition): void {
    this.addTypes(
      Object.entries(types).map(([name, type]) => ({ name, type })),
      'BLOB',
    );
    for (const name of this.typed.keys()) {
      const index = findHeading(keys, name);
      const value = values[index];
      if (value === undefined || value === null || Object.hasOwn(types, keys[index] as string)) continue;
      // `month=03` is a number, unless it goes into text, which needs its zero.
      const isPadded = /^0\d$/.test(value) && !isJoinedAsText(this.rules, name);
      this.addCell(name, isPadded ? value.slice(1) : value);
    }
  }

  /** Hive and Impala store text in Parquet as plain bytes. */
  addTypes(columns: readonly Column[], typeOfBytes = 'VARCHAR'): void {
    for (const [name, { types }] of this.typed) {
      const column = columns.find((one) => one.name === name) ?? columns.find((one) => sameName(one.name, name));
      if (column) types.add(column.type === 'BLOB' ? typeOfBytes : column.type);
    }
  }
}
