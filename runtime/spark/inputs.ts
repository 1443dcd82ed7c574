// Makes each of a job's inputs a view on Spark, with the columns and types that it has on our own engine.
import { JobError } from '../../common/errors.ts';
import { usedColumns } from '../catalog/input-table.ts';
import { findHeading, sameName, shownHeadings } from '../formats/headings.ts';
import type { InstantColumn } from '../formats/mapping/clock-changes.ts';
import { NULLS } from '../formats/mapping/conversion.ts';
import type { Column } from '../kernel/sql.ts';
import { cellOf, converted, instantOf, inUtc, type SparkValue, timeOf } from './conversion.ts';
import { quoted } from './dialect.ts';
import { SparkError } from './faults.ts';
import { filesFor, type WantedInput } from './files.ts';
import type { SparkSession } from './session.ts';

interface SparkField extends SparkValue {
  readonly name: string;
  /** Of a cell that was read as a local time: its instant, if it is one. */
  readonly instant?: string | undefined;
}

type Item = Pick<SparkField, 'name' | 'sql'>;

/** The time column of `select`, computed from instants in place of local times. */
const PASSED_ON = '__passed_on';

/** A text file's cell, with the type that was detected for its column. */
function detectedAs(cell: SparkField, detected: readonly Column[]): SparkField {
  const { type = 'VARCHAR' } = detected.find(({ name }) => name === cell.name.trim()) ?? {};
  const text = cellOf(cell.sql);
  const moment = { DATE: `CAST(${timeOf(text)} AS DATE)`, TIMESTAMP: timeOf(text) }[type];
  return {
    name: cell.name.trim(),
    type,
    isCell: false,
    instant: type === 'TIMESTAMP' ? instantOf(cell) : undefined,
    sql: moment ?? (type === 'VARCHAR' ? text : `CAST(${text} AS ${type})`),
  };
}

/** The view or the table that holds the input as it is stored, and its columns. */
async function storedOf(session: SparkSession, input: WantedInput): Promise<{ from: string; columns: SparkField[] }> {
  const { name, spec, table } = input;
  const found = spec.sparkTable === undefined ? await filesFor(session, input) : undefined;
  const from = found ? quoted(`__stored_${name}`) : (spec.sparkTable ?? '').split('.').map(quoted).join('.');
  if (found) await session.view(`__stored_${name}`, { read: { files: found.files } });
  const { detected } = found ?? {};
  const columns = (await session.columnsOf(`SELECT * FROM ${from}`)).map((column): SparkField => {
    const isCell = detected !== undefined && column.type === 'VARCHAR';
    const own = { name: column.name, type: column.type, isCell, sql: quoted(column.name) };
    const isTyped = Object.keys(spec.types ?? {}).some((other) => sameName(other, column.name));
    return isCell && (table.takesAllColumns || spec.select) ? detectedAs(own, isTyped ? [] : detected) : own;
  });
  return { from, columns };
}

const selecting = (columns: readonly Item[], from: string): string =>
  `SELECT ${columns.map(({ name, sql }) => `${sql} AS ${quoted(name)}`).join(', ')} FROM ${from}`;

/** Replaces the columns of these names, and adds the rest. */
function withColumns<T extends Item>(columns: readonly T[], given: readonly T[]): T[] {
  const replaced = columns.map((column) => given.find(({ name }) => sameName(name, column.name)) ?? column);
  return [...replaced, ...given.filter((column) => !replaced.includes(column))];
}

function sparkType(name: string, type: string): string {
  if (!/^[\w\s(),<>:]+$/.test(type))
    throw new JobError('InvalidSpec', `types.${name} must be one of Spark's types, not "${type}".`);
  return type.replace(/^(varchar|text)$/i, 'STRING');
}

const copiesOf = (columns: readonly Item[]): Item[] => columns.map(({ name }) => ({ name, sql: quoted(name) }));

/** The rows after `select`. Its expressions see local times, so that of the column `time` also runs on the instants. */
function selectedFrom(
  from: string,
  columns: readonly SparkField[],
  select: Record<string, string>,
  time?: string,
): string {
  const selected = Object.entries(select).map(([name, text]) => ({ name, sql: `(${text}\n)` }));
  const results = withColumns(copiesOf(columns), selected);
  const expression = results.find(({ name }) => time !== undefined && sameName(name, time));
  if (!expression || !columns.some(({ instant }) => instant))
    return selecting(results, `(${selecting(columns, from)})`);
  const both = columns.flatMap(({ name, sql, instant = sql }, index) => [
    { name, sql: instant },
    { name: `__local${index}`, sql },
  ]);
  const locals = columns.map(({ name }, index) => ({ name, sql: `__local${index}` }));
  const passed = { name: PASSED_ON, sql: expression.sql };
  const rows = selecting([...locals, passed], `(${selecting(both, from)})`);
  return selecting([...results, ...copiesOf([passed])], `(${rows})`);
}

function withInstants(
  from: string,
  all: readonly Item[],
  { name, of }: InstantColumn,
  time: SparkValue | undefined,
): string {
  const stated = { name, sql: time ? instantOf(time) : 'CAST(NULL AS TIMESTAMP)' };
  const instant = { name, sql: inUtc(quoted(of), quoted(name)) };
  return selecting(withColumns(copiesOf(all), [instant]), `(${selecting(withColumns(all, [stated]), from)})`);
}

/** Returns the optional columns that it lacks. */
async function define(session: SparkSession, input: WantedInput): Promise<string[]> {
  const { name, spec, table, instant } = input;
  const params = { __nulls: [...NULLS, ...(spec.nulls ?? [])], __changes: instant?.changes.map(({ at }) => at) };
  let { from, columns } = await storedOf(session, input);
  if (spec.select) {
    from = `(${selectedFrom(from, columns, spec.select, instant?.of)})`;
    const types = await session.columnsOf(`SELECT * FROM ${from}`, params);
    columns = types.map(({ name, type }) => ({ name, type, sql: quoted(name), isCell: false }));
  }
  const headings = columns.map((column) => column.name);
  const storedAs = (wanted: string): SparkField | undefined => columns[findHeading(headings, wanted)];
  const casts = Object.entries(spec.types ?? {}).filter(
    ([own]) => !table.columns.some((one) => sameName(one.name, own)),
  );
  const missing = [...table.required, ...casts.map(([own]) => own)].find((wanted) => !storedAs(wanted));
  if (missing) throw new JobError('MalformedInput', `it has no column ${missing}. It has ${shownHeadings(headings)}.`);

  const known = table.columns.filter((column) => storedAs(column.name) || usedColumns(table).includes(column));
  const all = withColumns<Item>(columns, [
    ...known.map((column) => ({ name: column.name, sql: converted(storedAs(column.name), column) })),
    ...casts.map(([own, type]) => ({ name: own, sql: `CAST(${storedAs(own)?.sql} AS ${sparkType(own, type)})` })),
  ]);
  const passed = columns.find((column) => column.name === PASSED_ON && column.type === 'TIMESTAMP');
  const rows = instant ? withInstants(from, all, instant, passed ?? storedAs(instant.of)) : selecting(all, from);
  await session.define(name, `SELECT * FROM (${rows}) AS input WHERE (${spec.where ?? 'true'}\n)`, params);
  return known.flatMap((column) => (storedAs(column.name) ? [] : [column.name]));
}

export function defineInput(session: SparkSession, input: WantedInput): Promise<string[]> {
  return define(session, input).catch((error: unknown) => {
    if (!(error instanceof JobError) || error.reason === 'Cancelled') throw error;
    const isMissing = error instanceof SparkError && /^\[(PATH|TABLE_OR_VIEW)_NOT_FOUND/.test(error.message);
    throw new JobError(
      isMissing ? 'InputNotFound' : error.reason,
      `Input "${input.name}": ${error.message.split('\n')[0]}`,
    );
  });
}
