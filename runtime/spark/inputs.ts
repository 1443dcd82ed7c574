// Makes each of a job's inputs a view on Spark, with the columns and types that it has on our own engine.
import { JobError } from '../../api/errors.ts';
import { findHeading, sameName, shownHeadings } from '../io/input/headings.ts';
import { NULLS } from '../io/input/mapping/conversion.ts';
import { usedColumns } from '../io/input/table.ts';
import type { Column } from '../kernel/sql.ts';
import { cellOf, converted, type Stored, timeOf } from './conversion.ts';
import { quoted } from './dialect.ts';
import { SparkError } from './faults.ts';
import { filesFor, type WantedInput } from './files.ts';
import type { Session } from './session.ts';

interface Named extends Stored {
  readonly name: string;
}

/** A text file's cell, with the type that was detected for its column. */
function detectedAs(cell: Named, detected: readonly Column[]): Named {
  const { type = 'VARCHAR' } = detected.find(({ name }) => name === cell.name.trim()) ?? {};
  const text = cellOf(cell.sql);
  const moment = { DATE: `CAST(${timeOf(text)} AS DATE)`, TIMESTAMP: timeOf(text) }[type];
  return {
    name: cell.name.trim(),
    type,
    isCell: false,
    sql: moment ?? (type === 'VARCHAR' ? text : `CAST(${text} AS ${type})`),
  };
}

/** The view or the table that holds the input as it is stored, and its columns. */
async function storedOf(session: Session, input: WantedInput): Promise<{ from: string; columns: Named[] }> {
  const { name, spec, table } = input;
  const found = spec.sparkTable === undefined ? await filesFor(session, input) : undefined;
  const from = found ? quoted(`__stored_${name}`) : (spec.sparkTable ?? '').split('.').map(quoted).join('.');
  if (found) await session.view(`__stored_${name}`, { read: { files: found.files } });
  const { detected } = found ?? {};
  const columns = (await session.columnsOf(`SELECT * FROM ${from}`)).map((column): Named => {
    const isCell = detected !== undefined && column.type === 'VARCHAR';
    const own = { name: column.name, type: column.type, isCell, sql: quoted(column.name) };
    const isTyped = Object.keys(spec.types ?? {}).some((other) => sameName(other, column.name));
    return isCell && (table.found || spec.select) ? detectedAs(own, isTyped ? [] : detected) : own;
  });
  return { from, columns };
}

const selecting = (columns: readonly Pick<Named, 'name' | 'sql'>[], from: string): string =>
  `SELECT ${columns.map(({ name, sql }) => `${sql} AS ${quoted(name)}`).join(', ')} FROM ${from}`;

/** Replaces the columns of these names, and adds the rest. */
function withColumns<T extends Pick<Named, 'name' | 'sql'>>(columns: readonly T[], given: readonly T[]): T[] {
  const replaced = columns.map((column) => given.find(({ name }) => sameName(name, column.name)) ?? column);
  return [...replaced, ...given.filter((column) => !replaced.includes(column))];
}

function sparkType(name: string, type: string): string {
  if (!/^[\w\s(),<>:]+$/.test(type))
    throw new JobError('InvalidSpec', `types.${name} must be one of Spark's types, not "${type}".`);
  return type.replace(/^(varchar|text)$/i, 'STRING');
}

/** Returns the optional columns that it lacks. */
async function define(session: Session, input: WantedInput): Promise<string[]> {
  const { name, spec, table } = input;
  const params = { __nulls: [...NULLS, ...(spec.nulls ?? [])] };
  let { from, columns } = await storedOf(session, input);
  const copies = (): Pick<Named, 'name' | 'sql'>[] => columns.map((one) => ({ name: one.name, sql: quoted(one.name) }));
  if (spec.select) {
    const selected = Object.entries(spec.select).map(([own, text]) => ({ name: own, sql: `(${text}\n)` }));
    from = `(${selecting(withColumns(copies(), selected), `(${selecting(columns, from)})`)})`;
    const types = await session.columnsOf(`SELECT * FROM ${from}`, params);
    columns = types.map((column) => ({
      name: column.name,
      type: column.type,
      sql: quoted(column.name),
      isCell: false,
    }));
  }
  const headings = columns.map((column) => column.name);
  const storedAs = (wanted: string): Named | undefined => columns[findHeading(headings, wanted)];
  const casts = Object.entries(spec.types ?? {}).filter(
    ([own]) => !table.columns.some((one) => sameName(one.name, own)),
  );
  const missing = [...table.required, ...casts.map(([own]) => own)].find((wanted) => !storedAs(wanted));
  if (missing) throw new JobError('MalformedInput', `it has no column ${missing}. It has ${shownHeadings(headings)}.`);

  const known = table.columns.filter((column) => storedAs(column.name) || usedColumns(table).includes(column));
  const all = withColumns<Pick<Named, 'name' | 'sql'>>(columns, [
    ...known.map((column) => ({ name: column.name, sql: converted(storedAs(column.name), column) })),
    ...casts.map(([own, type]) => ({ name: own, sql: `CAST(${storedAs(own)?.sql} AS ${sparkType(own, type)})` })),
  ]);
  await session.define(
    name,
    `SELECT * FROM (${selecting(all, from)}) AS input WHERE (${spec.where ?? 'true'}\n)`,
    params,
  );
  return known.flatMap((column) => (storedAs(column.name) ? [] : [column.name]));
}

export function defineInput(session: Session, input: WantedInput): Promise<string[]> {
  return define(session, input).catch((error: unknown) => {
    if (!(error instanceof JobError) || error.reason === 'Cancelled') throw error;
    const isMissing = error instanceof SparkError && /^\[(PATH|TABLE_OR_VIEW)_NOT_FOUND/.test(error.message);
    throw new JobError(
      isMissing ? 'InputNotFound' : error.reason,
      `Input "${input.name}": ${error.message.split('\n')[0]}`,
    );
  });
}
