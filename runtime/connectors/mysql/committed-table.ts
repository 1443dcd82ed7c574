// Reads a committed result table back from MySQL, under our names for it and its columns.

import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { JobError } from '../../../common/errors.ts';
import type { CommittedTableOpener, RowFilter, RowSelection } from '../../catalog/committed-table.ts';
import { readBlocksSql, wireName } from '../../shuffle/serializer.ts';
import { columnsOfTable, type MysqlColumn, named } from './catalogue.ts';
import { type Connect, connected, type MysqlDatabase, type MysqlSession } from './connection.ts';
import { blobText, holdsBytes, selectedCell } from './table-rows.ts';

const LONGEST_WAIT_MS = 120_000;

/** As other destinations show it. MySQL pads a time with zeros, and keeps an instant in UTC. */
function textOf(cell: Buffer | null | undefined, column: MysqlColumn): string | null {
  if (!cell) return null;
  if (holdsBytes(column)) return blobText(cell);
  const text = cell.toString();
  if (/^(float|double)$/.test(column.type)) return String(Number(text));
  if (!/^(datetime|timestamp|time)$/.test(column.type)) return text;
  return text.replace(/\.0+$/, '') + (column.holdsInstants ? '+00' : '');
}

export const openCommittedTable: CommittedTableOpener = async (access, name, order) => {
  const { taskId, scratch } = access;
  const spec = access.output.mysql as MysqlOutputSpec;
  const { caEnv, certEnv, keyEnv } = spec.tls ?? {};
  const env = await access.environment(
    [spec.passwordEnv, caEnv, certEnv, keyEnv].flatMap((variable) => variable ?? []),
  );
  const server = { ...spec, url: access.addressOf(spec.url) };
  const database: MysqlDatabase = { server, env, field: 'spec.output.mysql', reason: 'OutputFailed', failsFast: true };
  const ask: Connect = (use) => connected(database, AbortSignal.timeout(LONGEST_WAIT_MS), use);
  const names = named(name, server.tables);
  const present = await ask((session) => columnsOfTable(session, names.table));
  if (present.length === 0) throw new JobError('InputNotFound', `MySQL has no table ${names.table}.`);
  const renamed = Object.keys(server.tables?.[name]?.columns ?? {});
  const ofTask = taskId === undefined ? [] : [names.find(present, 'task_id'), names.find(present, 'row_id')];
  const stored = present.filter((column) => !ofTask.includes(column));
  const columns = stored.map((column) => renamed.find((ours) => names.find(present, ours) === column) ?? column.name);

  const taskFilters = taskId === undefined ? [] : [{ column: 'task_id', value: taskId }];
  const from = (filter: RowFilter | undefined): [text: string, values: unknown[]] => {
    const equal = [...taskFilters, ...(filter ? [filter] : [])];
    const values = equal.flatMap(({ column, value }) => [names.column(column), value]);
    return [`FROM ?? WHERE true${' AND ?? = ?'.repeat(equal.length)}`, [names.table, ...values]];
  };
  const keys = order.filter(({ column }) => names.find(present, column));
  const sorted =
    keys.length > 0 ? ` ORDER BY ${keys.map(({ descending }) => (descending ? '?? DESC' : '??')).join(', ')}` : '';

  async function* linesOf(session: MysqlSession, { filter, window }: RowSelection): AsyncGenerator<string> {
    const [text, values] = from(filter);
    const all = [...stored.map((column) => column.name), ...values, ...keys.map(({ column }) => names.column(column))];
    const cut = window ? [window.limit, window.offset] : [];
    for await (const row of session.stream(
      `SELECT ${stored.map(selectedCell).join(', ')} ${text}${sorted}${window ? ' LIMIT ? OFFSET ?' : ''}`,
      [...all, ...cut],
    )) {
      const fields = stored.map((column, index) => [wireName(index), textOf(row[index], column)]);
      yield `${JSON.stringify(Object.fromEntries(fields))}\n`;
    }
  }

  return {
    columns,
    async count(filter) {
      const [text, values] = from(filter);
      return Number((await ask((session) => session.select(`SELECT count(*) AS n ${text}`, values)))[0]?.n);
    },
    async rows(selection) {
      const path = join(scratch, randomUUID());
      await ask((session) => pipeline(linesOf(session, selection), createWriteStream(path)));
      return readBlocksSql(
        [path],
        columns.map((column) => ({ name: column, type: 'VARCHAR' })),
        'json',
      );
    },
  };
};
