// Makes a job's id columns text where the manifest's `types` says so.
import type { JobSpec } from '../../../api/analysis-job.ts';
import { JobError } from '../../../common/errors.ts';
import type { InputColumn, InputTable } from '../../catalog/input-table.ts';
import { sameName } from '../../formats/headings.ts';

const TEXT = /^\s*(n?varchar|text|string|b?p?char|uuid)\s*(\(\d+\))?\s*(\[\])?\s*$/i;
const INTEGER = /^\s*(u?(tiny|small|big)?int(eger|\d+)?|long)\s*(\[\])?\s*$/i;
const AS_TEXT: Partial<Record<InputColumn['type'], InputColumn['type']>> = { id: 'textId', ids: 'textIds' };

type Tables = Readonly<Record<string, InputTable>>;

export function withTextIds(tables: Tables, { inputs = {} }: JobSpec): Tables {
  const entityOf = (input: string, column: InputColumn): string => column.entity ?? `${input}.${column.name}`;
  const texts = Object.entries(tables).flatMap(([input, { columns }]) =>
    Object.entries(inputs[input]?.types ?? {}).flatMap(([name, type]) => {
      const column = columns.find((one) => sameName(one.name, name));
      if (!column || !AS_TEXT[column.type] || INTEGER.test(type)) return [];
      if (TEXT.test(type)) return [entityOf(input, column)];
      throw new JobError(
        'InvalidSpec',
        `spec.inputs.${input}.types.${name} cannot be "${type}": an id is bigint or varchar.`,
      );
    }),
  );
  const retyped = Object.entries(tables).map(([input, table]) => {
    const columns = table.columns.map((column) => {
      const isText = inputs[input] !== undefined && texts.includes(entityOf(input, column));
      return isText ? { ...column, type: AS_TEXT[column.type] ?? column.type } : column;
    });
    return [input, { ...table, columns }];
  });
  return Object.fromEntries(retyped);
}
