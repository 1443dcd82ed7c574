// The executor's side of a MySQL input: gives a part of the table its types, in a local Parquet file.

import { createWriteStream } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { JobError, messageOf } from '../../../common/errors.ts';
import type { OpenSplit, SplitContext } from '../../catalog/split.ts';
import { openGroup, openUnion } from '../../formats/group-reader.ts';
import { sameName } from '../../formats/headings.ts';
import { headingsRead } from '../../formats/mapping/decode.ts';
import { type Mapping, typeOfTarget } from '../../formats/mapping/mapping.ts';
import {
  type Column,
  cast,
  fileList,
  IN_ORDER,
  id,
  literal,
  namesOf,
  raw,
  type Sql,
  selectList,
  sql,
} from '../../kernel/sql.ts';
import { connected, type MysqlSession } from './connection.ts';
import { databaseOf, mysqlPayload, type SourceTable, type TablePart } from './split.ts';
import { linesOf } from './table-rows.ts';

interface TableRead extends SplitContext {
  readonly mapping: Mapping;
  readonly table: SourceTable;
  readonly part: TablePart & { readonly number: number };
}

/** Whether the job reads a column of bytes as bytes. Otherwise it takes them for UTF-8. */
function wantsBytes({ sources, columns }: Mapping, name: string): boolean {
  const copies = columns.filter(({ copies }) => copies !== undefined && sameName(copies, name));
  const targets = [...sources.filter((source) => sameName(source.name, name)), ...copies.map(({ target }) => target)];
  return targets.some((target) => typeOfTarget(target) === 'BLOB');
}

/** Fails the query for a cell that gives no value. */
function required(value: Sql, cell: Sql, message: Sql): Sql {
  return sql`CASE WHEN ${cell} IS NOT NULL THEN coalesce(${value}, error(${message})) END`;
}

function typedCell(cell: Sql, { name, type }: Column, mapping: Mapping): Sql {
  const holds = `MySQL column ${name} holds `;
  if (type === 'BLOB') {
    if (wantsBytes(mapping, name)) return sql`unhex(${cell})`;
    const message = sql`${holds} || 'bytes that are not text. Select hex() of it, or read it as a blob.'`;
    return required(sql`try(decode(unhex(${cell})))`, cell, message);
  }
  if (!/^(DATE|TIMESTAMP)/.test(type)) return cast(cell, type);
  // MySQL may hold 0000-00-00, 2024-03-00 and even 2024-02-31.
  const date = sql`left(${cell}, 10)`;
  const text = type.endsWith('ZONE') ? sql`${cell} || '+00'` : cell;
  const message = sql`${holds} || ${cell} || ', which is no date. To read it as NULL, give the input nulls: ["' || ${date} || '"].'`;
  const value = required(sql`TRY_CAST(${text} AS ${raw(type)})`, cell, message);
  return sql`CASE WHEN NOT list_contains(${mapping.nulls}, ${date}) THEN ${value} END`;
}

/** With `parallel`, a task reads its part from the server. */
function readPart({ table, part, mapping, signal }: TableRead, names: readonly string[], path: string): Promise<void> {
  async function* texts(session: MysqlSession): AsyncGenerator<string> {
    for await (const { text } of linesOf(session, table, names, part)) yield text;
  }
  const database = databaseOf(table.spec, mapping.input);
  return connected(database, signal, (session) => pipeline(texts(session), createWriteStream(path)));
}

/** Returns the number of rows. */
async function copyTyped(read: TableRead, items: readonly Sql[], lines: string, copy: string): Promise<number> {
  const rows = sql`read_json(${fileList([lines])}, format = 'newline_delimited', records = false,
    columns = {cells: 'VARCHAR[]'}, hive_partitioning = false)`;
  try {
    const [written] = await read.kernel.query(
      sql`COPY (SELECT ${selectList(items)} FROM ${rows}) TO ${literal(copy)} (FORMAT parquet, ${IN_ORDER})`,
      read.signal,
    );
    return Number(written?.Count);
  } catch (error) {
    const [fault] = /MySQL column .* holds .*/.exec(messageOf(error)) ?? [];
    throw fault ? new JobError('MalformedInput', fault) : error;
  }
}

async function openPart(read: TableRead): Promise<OpenSplit> {
  const { table, part, mapping, folder, signal } = read;
  const { name, number, snapshot } = part;
  const wanted = headingsRead(namesOf(table.columns), { partitionKeys: [] }, mapping);
  const sent = table.columns.filter(({ name }) => wanted.includes(name));
  const lines = snapshot ? await read.pathOfValue(snapshot.value, signal) : join(folder, 'rows.json');
  if (!snapshot) await readPart(read, wanted, lines);
  const items = sent.map((column) => {
    const cell = raw(`cells[${(snapshot?.names ?? wanted).indexOf(column.name) + 1}]`);
    return sql`${typedCell(cell, column, mapping)} AS ${id(column.name)}`;
  });
  const copy = join(folder, 'rows.parquet');
  const rows = await copyTyped(read, items, lines, copy);
  if (!snapshot) await rm(lines);
  const columns = sent.map(({ name, type }) => ({
    name,
    type: type === 'BLOB' && !wantsBytes(mapping, name) ? 'VARCHAR' : type,
  }));
  const file = { path: copy, bytes: (await stat(copy)).size };
  const piece = { file, start: 0, end: rows, isWhole: true, number, partition: [], origin: { source: name, name } };
  return openGroup({
    ...read,
    layout: { format: 'parquet', columns, elementColumns: [] },
    partitionKeys: [],
    pieces: [piece],
  });
}

export function openSplit(payload: unknown, context: SplitContext): Promise<OpenSplit> {
  const { mapping, table, parts } = mysqlPayload.parse(payload);
  return openUnion(parts, mapping, context.folder, (part, folder) =>
    openPart({ ...context, folder, mapping, table, part }),
  );
}
