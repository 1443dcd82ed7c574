// What a task is told of the parts of a MySQL table that it reads.

import { z } from 'zod';
import { type MysqlInput, mysqlInput } from '../../../api/mysql-spec.ts';
import { mappingSchema } from '../../formats/mapping/mapping.ts';
import { columnSchema } from '../../kernel/sql.ts';
import type { MysqlDatabase } from './connection.ts';

const sourceTable = z.object({
  spec: mysqlInput,
  columns: z.array(columnSchema),
  /** The primary key, which orders the rows. */
  key: z.array(z.string()),
});
export type SourceTable = z.output<typeof sourceTable>;

const tablePart = z.object({
  /** As errors call it. */
  name: z.string(),
  bytes: z.number(),
  /** Bounds on the key's first column: at least `from`, and below `until`. */
  from: z.string().optional(),
  until: z.string().optional(),
  /** Set if the driver has read the rows: the shared value that holds them, and the columns that it has. */
  snapshot: z.object({ value: z.string(), names: z.array(z.string()) }).optional(),
});
export type TablePart = z.output<typeof tablePart>;

export const mysqlPayload = z.object({
  mapping: mappingSchema,
  table: sourceTable,
  parts: z.array(tablePart.extend({ number: z.int() })),
});

export const tableTitle = ({ spec }: SourceTable): string => `MySQL table ${spec.table}`;

export function databaseOf(server: MysqlInput, input: string): MysqlDatabase {
  return { server, field: `spec.inputs.${input}.mysql`, reason: 'InputNotFound' };
}
