// Checks the names of a job's tables in MySQL, and what the manifest renames and omits.

import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { invalidSpec, outputFailed } from '../../../common/errors.ts';
import { requireKnown } from '../../../common/validate.ts';
import type { TableShape } from '../../catalog/table-sink.ts';
import { namesOf } from '../../kernel/sql.ts';
import { named } from './catalogue.ts';
import { COMMITS } from './commits.ts';
import type { KeyedShape } from './table-creation.ts';
import { TASK_COLUMNS } from './task-row.ts';
import { RUNS } from './task-run.ts';

/** A script may give its tables and columns any names. */
function refuseOurNames(spec: MysqlOutputSpec, { name, columns }: TableShape): void {
  const { table } = named(name, spec.tables);
  const column = namesOf(columns).find((own) => /^(task|row)_id$/i.test(own));
  const ours = [named('task', spec.tables).table, 'quern_task', 'quern_stream', COMMITS, RUNS];
  if (column === undefined && name !== 'task' && !ours.includes(table)) return;
  const what = column === undefined ? `the table ${table}` : `the column ${column} of ${name}`;
  outputFailed(`In MySQL, Quern needs the name of ${what} for itself. Give yours another.`);
}

function checkRenamings({ tables: renamings = {} }: MysqlOutputSpec, tables: readonly TableShape[]): void {
  const columnsOf = new Map<string, readonly string[]>([
    ...tables.map(({ name, columns }) => [name, ['task_id', ...namesOf(columns)]] as const),
    ['task', TASK_COLUMNS],
  ]);
  for (const [table, { columns = {}, omit = [] }] of Object.entries(renamings)) {
    requireKnown([table], [...columnsOf.keys()], 'spec.output.mysql.tables has no table');
    const used = [...Object.keys(columns), ...omit];
    requireKnown(used, columnsOf.get(table) ?? [], `spec.output.mysql.tables.${table} has no column`);
  }
}

function checkOmissions(spec: MysqlOutputSpec, table: KeyedShape): void {
  const { omitted } = named(table.name, spec.tables);
  const field = `spec.output.mysql.tables.${table.name}`;
  const vital = (table.isOfStream ? table.key : ['task_id']).find((name) => omitted.includes(name));
  if (vital !== undefined) invalidSpec(`${field} cannot omit ${vital}, by which its rows are replaced.`);
  if (table.columns.every(({ name }) => omitted.includes(name)))
    invalidSpec(`${field} omits every column. Keep one at least.`);
}

export function checkNames(spec: MysqlOutputSpec, tables: readonly KeyedShape[]): void {
  checkRenamings(spec, tables);
  for (const table of tables) {
    refuseOurNames(spec, table);
    checkOmissions(spec, table);
  }
}
