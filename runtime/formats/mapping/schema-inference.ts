// Schema inference: which columns an input has and of which types, from one pass over samples, footers and catalogues.
import { distance } from 'fastest-levenshtein';
import { JobError, messageOf } from '../../../common/errors.ts';
import type { KnownColumn } from '../../catalog/input-table.ts';
import type { Column } from '../../kernel/sql.ts';
import type { Partition } from '../file-group.ts';
import { findHeading, normalizedName, sameName, shownHeadings } from '../headings.ts';
import { HeaderError } from '../malformed-rows.ts';
import { NULLS } from './conversion.ts';
import { TypeDetector } from './detection.ts';
import {
  isJoinedAsText,
  namesIn,
  namesOfRule,
  type Rules,
  typedNames,
  wantedNames,
  withFoundColumns,
} from './rules.ts';

const MOST_HEADINGS = 4096;

interface FileColumns {
  readonly file: string;
  readonly headings: readonly string[];
}

function firstLacking(files: ReadonlyMap<string, FileColumns>, name: string): string | undefined {
  const has = ({ headings }: FileColumns): boolean =>
    headings.includes(name) || headings.some((one) => sameName(one, name));
  return [...files.values()].find((file) => !has(file))?.file;
}

export class SchemaInference {
  /** Where the job takes all columns, they include those of the files only after `finish`. */
  rules: Rules;
  readonly warnings: string[] = [];
  /** Of all files together. */
  readonly headings = new Set<string>();
  /** The source's columns that are read. It grows where the job takes all columns. */
  readonly wanted: string[];
  /** The keys of exploded JSON objects. */
  readonly elementKeys = new Set<string>();
  /** For each wanted column that the job gives no type, what its values in text show. */
  readonly detections: Map<string, TypeDetector>;
  /** The columns of a job that takes all, in the order in which they were found. */
  readonly #found: string[] = [];
  /** Each of these three holds the distinct cases, by their JSON. */
  readonly #layouts = new Map<string, FileColumns>();
  readonly #jsonSamples = new Map<string, FileColumns>();
  readonly #schemas = new Map<string, readonly Column[]>();

  constructor(rules: Rules) {
    this.rules = rules;
    this.wanted = wantedNames(rules);
    this.detections = new Map(typedNames(rules).map((name) => [name, new TypeDetector()]));
    const known = rules.table.stream?.columns ?? [];
    this.addKeys(known.map(({ name }) => name));
    for (const { name, evidence } of known) if (evidence) this.detections.get(name)?.addEvidence(evidence);
  }

  /** Gives the rules the columns that were found. */
  finish(): void {
    const { table, spec, select } = this.rules;
    if (!table.takesAllColumns) return;
    if (this.#found.length === 0) for (const name of spec.names ?? []) this.#addFound(name.trim());
    if (this.#found.length === 0)
      throw new JobError('EmptyInput', "it has no row to show its columns. Give it the input's names.");
    const selected = select.map(([name]) => name);
    const found = this.#found.map((heading) => selected.find((name) => sameName(name, heading)) ?? heading);
    this.rules = withFoundColumns(this.rules, [...found, ...selected]);
  }

  /**
   * What the text shows of a column. A stream's column may widen, but does not turn into text for one odd value: that
   * value fails with its place instead.
   */
  detectionOf(name: string): TypeDetector | undefined {
    const detection = this.detections.get(name) ?? [...this.detections].find(([other]) => sameName(other, name))?.[1];
    const { evidence } = this.rules.table.stream?.columns.find((column) => sameName(column.name, name)) ?? {};
    if (!evidence || detection?.shape() !== 'VARCHAR') return detection;
    const earlier = new TypeDetector();
    earlier.addEvidence(evidence);
    return earlier;
  }

  /** The distinct types that earlier micro-batches and typed formats give a column which the job gives none. */
  typesOf(name: string): string[] {
    if (!this.detectionOf(name)) return [];
    const earlier = this.rules.table.stream?.columns.find((column) => column.name === name);
    const stored = [...this.#schemas.values()].map(
      (columns) => columns.find((one) => one.name === name) ?? columns.find((one) => sameName(one.name, name)),
    );
    return [...new Set([earlier, ...stored].flatMap((column) => column?.type ?? []))];
  }

  /** Those of the source's columns that are read, for a stream's later micro-batches. */
  knownColumns(): KnownColumn[] {
    const names = wantedNames(this.rules).filter((name) => this.has(name));
    return names.map((name) => {
      const detection = this.detectionOf(name);
      const evidence = detection?.hasValues ? detection.evidence() : undefined;
      return { name, evidence, type: this.typesOf(name).at(-1) };
    });
  }

  has(name: string): boolean {
    return this.headings.has(name) || [...this.headings].some((heading) => sameName(heading, name));
  }

  firstFileLacking(name: string): string | undefined {
    return firstLacking(this.#layouts, name);
  }

  /**
   * For each column that decides whether a row counts, the first JSON file whose sample does not show it. That file may
   * spell the key otherwise, and its rows would then count for nothing.
   */
  unseenKeys(): Map<string, string> {
    const { columns, table, where } = this.rules;
    const deciding = namesIn(where).map((name) => name.toLowerCase());
    const vital = columns.filter(({ name }) => table.required.includes(name) || deciding.includes(name.toLowerCase()));
    const files = vital.flatMap(namesOfRule).map((name) => [name, firstLacking(this.#jsonSamples, name)]);
    return new Map(files.filter((entry): entry is [string, string] => entry[1] !== undefined));
  }

  /** For JSON, whose records may leave out what is NULL. So the keys of all files are checked together. */
  addKeys(keys: readonly string[]): void {
    const fresh = keys.filter((key) => !this.headings.has(key));
    // Files may spell one column differently, and one file may have two that look alike.
    const isNew = (key: string): boolean =>
      !this.has(key) || keys.some((other) => other !== key && sameName(other, key));
    if (this.rules.table.takesAllColumns)
      for (const key of fresh) if (key.trim() && isNew(key)) this.#addFound(key.trim());
    for (const key of fresh) if (this.headings.size < MOST_HEADINGS) this.headings.add(key);
  }

  /** Takes the names in the input's `types` for columns, whether or not a file has shown them. */
  addTypedNames(): void {
    const { table, types, spec } = this.rules;
    for (const name of table.takesAllColumns ? types.keys() : [])
      if (!this.has(name) && !Object.hasOwn(spec.select ?? {}, name)) this.#addFound(name.trim());
  }

  #addFound(name: string): void {
    const lower = name.toLowerCase();
    if (this.#found.some((other) => other.toLowerCase() === lower))
      throw new JobError('MalformedInput', `it has two columns named ${name}.`);
    if (this.#found.push(name) >= MOST_HEADINGS)
      throw new JobError('MalformedInput', `it has over ${MOST_HEADINGS - 1} columns.`);
    if (this.detections.has(name) || this.rules.select.some(([other]) => sameName(other, name))) return;
    this.detections.set(name, new TypeDetector());
    if (!this.wanted.includes(name)) this.wanted.push(name);
  }

  addJsonFile(file: string, headings: readonly string[]): void {
    const key = JSON.stringify(headings);
    if (!this.#jsonSamples.has(key)) this.#jsonSamples.set(key, { file, headings });
  }

  /** Throws if the file lacks a column that the job needs. `more` are those of its path and of its exploded column. */
  addFile(file: string, own: readonly string[], more: readonly string[]): void {
    const headings = [...own, ...more];
    const key = JSON.stringify(headings);
    if (this.#layouts.has(key)) return;
    this.#layouts.set(key, { file, headings });
    this.addKeys(headings);
    this.checkHeadings(file, own);
    this.checkColumns(file, headings);
  }

  /** Throws if two of them stand for one column that is read. */
  checkHeadings(file: string, headings: readonly string[]): void {
    if (new Set(headings.map(normalizedName)).size === headings.length) return;
    try {
      for (const name of this.wanted) findHeading(headings, name);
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

    const known = [...table.columns.map(({ name }) => name), ...this.wanted];
    const strangers = headings.filter((heading) => !known.some((name) => sameName(name, heading)));
    for (const { name } of columns.filter((rule) => rule.copies === rule.name && lacks(rule.name))) {
      const near = strangers.find(
        (heading) => distance(normalizedName(heading), normalizedName(name)) <= name.length / 5,
      );
      if (near) this.warnings.push(`${file} has a column "${near}" but no ${name}, so ${name} is read as absent.`);
    }
  }

  addCell(name: string, cell: string): void {
    const text = cell.trim();
    if (!NULLS.includes(text) && !this.rules.spec.nulls?.includes(text)) this.detections.get(name)?.addCell(text);
  }

  addPartition({ keys, values, types = {} }: Partition): void {
    if (keys.length === 0) return;
    this.addTypes(Object.entries(types).map(([name, type]) => ({ name, type })));
    for (const name of this.detections.keys()) {
      const index = findHeading(keys, name);
      const value = values[index];
      if (value === undefined || value === null || Object.hasOwn(types, keys[index] as string)) continue;
      // `month=03` is a number, unless it goes into text, which needs its zero.
      const isPadded = /^0\d$/.test(value) && !isJoinedAsText(this.rules, name);
      this.addCell(name, isPadded ? value.slice(1) : value);
    }
  }

  addTypes(columns: readonly Column[]): void {
    this.#schemas.set(JSON.stringify(columns), columns);
  }
}
