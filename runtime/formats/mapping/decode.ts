// The query that applies a mapping to rows of any format: explode, select, the job's types, and where.
import { type Column, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { FileGroup, Piece } from '../file-group.ts';
import { findHeading } from '../headings.ts';
import { jsonPointer } from '../results/json-values.ts';
import { fromText } from '../results/text-values.ts';
import { CELL, cellOf, type Spelling, type StoredValue } from './conversion.ts';
import { shownValue } from './error-messages.ts';
import { instantSql } from './instants.ts';
import { type MappedColumn, type Mapping, namesRead } from './mapping.ts';
import { listFromText } from './number-parsing.ts';
import { type Check, Steps } from './steps.ts';

export interface StoredColumn extends StoredValue {
  readonly heading: string;
}

export interface StoredRows {
  /**
   * Besides the columns, it has `__piece`, an index into the group's pieces; `__line`, the row's position there; and
   * `__broken`, which says what is wrong with a row whose columns could not be told apart.
   */
  readonly sql: Sql;
  readonly columns: readonly StoredColumn[];
  /** The fields of the exploded column's elements, where those are structs. */
  readonly elementColumns?: readonly Column[];
  readonly form?: Pick<Spelling, 'dayFormats' | 'groupsDigits'>;
  readonly isOptimistic?: boolean;
  /** A row as it was written. */
  readonly text?: Sql;
}

export interface Decoded {
  /** The job's columns, `__piece`, `__line`, `__kept`, and `__fault`, which is set in a malformed row. In a stream `__row` then has its text. */
  readonly sql: Sql;
  /** Whether a value may be malformed. */
  readonly isChecked: boolean;
  /** As in `Steps`. */
  readonly violations: readonly Sql[];
  /** The faults, by the number that a `__fault` begins with, of a value that is not of its detected type. */
  readonly guesses: readonly number[];
  /** Puts a `__fault` in words that go on from the row's place. */
  describe(fault: string): string;
}

type Find = (name: string) => StoredValue | undefined;
type Pieces = Pick<FileGroup, 'partitionKeys' | 'partitionTypes'> & {
  readonly pieces: readonly Pick<Piece, 'partition'>[];
};

/** The headings that a mapping reads from the files themselves. */
export function headingsRead(
  headings: readonly string[],
  { partitionKeys }: Pick<Pieces, 'partitionKeys'>,
  mapping: Mapping,
): string[] {
  const names = namesRead(mapping).filter((name) => findHeading(partitionKeys, name) < 0);
  const found = new Set(names.map((name) => findHeading(headings, name)));
  return headings.filter((_, index) => found.has(index));
}

function among(columns: readonly StoredColumn[]): Find {
  const headings = columns.map(({ heading }) => heading);
  return (name) => columns[findHeading(headings, name)];
}

function partitionColumns(steps: Steps, { partitionKeys, partitionTypes = {}, pieces }: Pieces): StoredColumn[] {
  const types = new Map(Object.entries(partitionTypes));
  const values = partitionKeys.map((name, key) => {
    // A bound list holds no NULL, so every other value gets a first character.
    const marked = pieces.map(({ partition }) => (partition[key] === null ? '' : `=${partition[key] ?? ''}`));
    const text = sql`substr(nullif((${marked})[__piece + 1], ''), 2)`;
    const type = types.get(name);
    return type === undefined ? text : fromText(text, type);
  });
  const added = steps.add(values);
  return partitionKeys.map((heading, key) => ({ heading, sql: added[key] as Sql, type: types.get(heading) ?? CELL }));
}

/** A stored value as a list, and the type of its elements. The list is NULL for a value that holds none. */
function elementsOf(stored: StoredValue, spelling: Spelling): StoredValue {
  if (stored.type.endsWith('[]')) return { sql: stored.sql, type: stored.type.slice(0, -2) };
  const cell = cellOf(stored, spelling);
  return {
    type: 'JSON',
    sql: sql`CASE WHEN ${cell} IS NULL THEN []
      WHEN starts_with(${cell}, '[') AND json_valid(${cell}) THEN json_extract(${cell}, '$[*]')
      WHEN NOT regexp_matches(${cell}, '^\\[?\\s*[{]') THEN json_extract(to_json(${listFromText(cell)}), '$[*]') END`,
  };
}

/** Gives each element a row. Its own fields become columns too, where the row has none of that name. */
function explode(steps: Steps, rows: StoredRows & { find: Find }, mapping: Mapping, spelling: Spelling): Find {
  const { column = '', keys = [] } = mapping.explode ?? {};
  const stored = rows.find(column) ?? { sql: raw('NULL::VARCHAR[]'), type: 'VARCHAR[]' };
  const { sql: elements, type } = elementsOf(stored, spelling);
  const [all] = steps.add([elements]) as [Sql];
  const isBad = stored.type.endsWith('[]') ? raw('false') : sql`${all} IS NULL`;
  const describe = (text: string): string => `column ${column}: ${shownValue(text)} is not a list`;
  steps.checks.push({ subject: mapping, isBad, value: stored.sql, describe });
  // A malformed row has to stay, to be counted.
  const [element] = steps.add([sql`unnest(if(__broken IS NOT NULL OR ${isBad}, [NULL], ${all}))`]) as [Sql];

  const field = among(
    (rows.elementColumns ?? []).map(({ name, type }) => ({ heading: name, type, sql: sql`${element}.${id(name)}` })),
  );
  return (name) => {
    const own = rows.find(name);
    if (own) return own === stored ? { sql: element, type } : own;
    if (type !== 'JSON') return field(name);
    return { type, sql: sql`json_extract(${element}, ${jsonPointer(keys[findHeading(keys, name)] ?? name)})` };
  };
}

function selected(
  steps: Steps,
  find: Find,
  { sources, columns }: Mapping,
): (column: MappedColumn) => StoredValue | undefined {
  const values = steps.convert(sources.map((target) => ({ stored: find(target.name), target })));
  const computed = columns.flatMap(({ target, expression }) =>
    expression ? [{ subject: target, label: `select.${target.name}`, ...expression }] : [],
  );
  const results = steps.evaluate(new Map(sources.map(({ name }, index) => [name, values[index] as Sql])), computed);
  return ({ target, copies, expression }) => {
    if (!expression) return copies === undefined ? undefined : find(copies);
    const type = expression.type === 'VARCHAR' && 'type' in target ? CELL : expression.type;
    return { sql: results[computed.findIndex(({ subject }) => subject === target)] as Sql, type };
  };
}

/** A row that `where` drops may hold anything, except in the columns that decide that. */
function faultSql(checks: readonly Check[], isKept: Sql, mapping: Mapping): Sql {
  const { where, columns, sources } = mapping;
  const deciding = columns.filter(({ target }) => where?.uses.includes(target.name));
  const read = sources.filter(({ name }) => deciding.some(({ expression }) => expression?.uses.includes(name)));
  const always = new Set<unknown>([mapping, where, ...read, ...deciding.map(({ target }) => target)]);
  const cases = (isAlways: boolean): Sql[] =>
    checks.flatMap(({ subject, isBad, value }, index) =>
      always.has(subject) === isAlways
        ? [sql`WHEN ${isBad} THEN ${literal(`${index}:`)} || left((${value})::VARCHAR, 200)`]
        : [],
    );
  const broken = raw("WHEN __broken IS NOT NULL THEN ':' || __broken");
  return sql`CASE ${list([broken, ...cases(true), sql`WHEN NOT ${isKept} THEN NULL`, ...cases(false)], ' ')} END`;
}

export function decode(rows: StoredRows, group: Pieces, mapping: Mapping): Decoded {
  const { nulls, dateFormat, columns, where, instant } = mapping;
  const { dayFormats = [], groupsDigits = false } = rows.form ?? {};
  const spelling = { nulls, dateFormat, dayFormats, groupsDigits, isOptimistic: rows.isOptimistic };
  const steps = new Steps(rows.sql, spelling);

  // As in Hive, the folder's word counts where a file has the column too.
  const inPath = among(partitionColumns(steps, group));
  const inFile = among(rows.columns);
  const own: Find = (name) => inPath(name) ?? inFile(name);
  const find = mapping.explode ? explode(steps, { ...rows, find: own }, mapping, spelling) : own;
  const storedOf = selected(steps, find, mapping);
  const values = steps.convert(columns.map((column) => ({ stored: storedOf(column), target: column.target })));

  const named = columns.map(({ target }, index) => [target.name, values[index] as Sql] as const);
  const scope = new Map(named.filter(([name]) => where?.uses.includes(name)));
  const [holds] = steps.evaluate(scope, where ? [{ subject: where, label: 'where', ...where }] : []);
  const isKept = holds ? sql`coalesce(${holds}, false)` : raw('true');
  const results = named.slice(0, mapping.width).map(([name, value]) => sql`${value} AS ${id(name)}`);
  if (instant) {
    const index = columns.findIndex(({ target }) => target.name === instant.of);
    const column = columns[index] as MappedColumn;
    const sources = mapping.sources.map((target) => ({ stored: find(target.name), target }));
    const time = { local: values[index] as Sql, stored: storedOf(column), expression: column.expression, sources };
    results.push(sql`${instantSql(steps, time, instant, spelling)} AS ${id(instant.name)}`);
  }
  const verdict = sql`${isKept} AS __kept, ${faultSql(steps.checks, isKept, mapping)} AS __fault`;
  const text = sql`if(__fault IS NULL, NULL, ${rows.text ?? raw('NULL')})::VARCHAR AS __row`;
  return {
    sql: sql`SELECT ${list([...results, raw('__piece, __line'), verdict, ...(mapping.isTraced ? [text] : [])])} FROM (${steps.rows})`,
    guesses: steps.checks.flatMap(({ subject }, index) =>
      'isDetected' in subject && subject.isDetected ? [index] : [],
    ),
    isChecked: steps.checks.length > 0,
    violations: steps.violations,
    describe(fault) {
      const index = fault.slice(0, fault.indexOf(':'));
      const text = fault.slice(fault.indexOf(':') + 1);
      return index === '' ? ` ${text}` : `, ${steps.checks[Number(index)]?.describe(text)}`;
    },
  };
}
