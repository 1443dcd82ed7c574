// The shop's kinds of column. An id is a 64-bit integer, or text where the manifest's `types` says so.
import { type InputColumn, type InputSpecs, type InputTable, JobError, sameName } from '../../runtime/index.ts';

const TEXT = /^\s*(n?varchar|text|string|b?p?char|uuid)\s*(\(\d+\))?\s*(\[\])?\s*$/i;
const INTEGER = /^\s*(u?(tiny|small|big)?int(eger|\d+)?|long)\s*(\[\])?\s*$/i;

export interface ShopColumn extends InputColumn {
  /** What its ids identify. If a manifest makes one such column text, all are, so that they still match. */
  readonly entity?: string;
}

const textHint = (name: string): string => `If such ids are text, give the input types: {${name}: varchar}`;

export function idColumn(name: string, entity: string): ShopColumn {
  return { name, entity, type: 'BIGINT', expected: `a 64-bit whole number. ${textHint(name)}` };
}

export function idsColumn(name: string, entity: string): ShopColumn {
  return {
    name,
    entity,
    type: 'BIGINT[]',
    expected: `a comma-separated list of 64-bit whole numbers. ${textHint(name)}`,
  };
}

export const TEXT_ID = { type: 'VARCHAR', refusesRounded: true, expected: 'an id' } as const;
const TEXT_IDS = { type: 'VARCHAR[]', refusesRounded: true, expected: 'a list of ids' } as const;

type Tables = Readonly<Record<string, InputTable>>;

function textEntities(tables: Tables, specs: InputSpecs): string[] {
  return Object.entries(tables).flatMap(([input, table]) =>
    Object.entries(specs[input]?.types ?? {}).flatMap(([name, type]) => {
      const column: ShopColumn | undefined = table.columns.find((one) => sameName(one.name, name));
      if (column?.entity === undefined || INTEGER.test(type)) return [];
      if (TEXT.test(type)) return [column.entity];
      throw new JobError(
        'InvalidSpec',
        `spec.inputs.${input}.types.${name} cannot be "${type}": an id is bigint or varchar.`,
      );
    }),
  );
}

/** Generated inputs keep their numbers. */
export function withTextIds(tables: Tables, specs: InputSpecs): Tables {
  const texts = new Set<string | undefined>(textEntities(tables, specs));
  const retyped = (column: ShopColumn): ShopColumn =>
    texts.has(column.entity) ? { ...column, ...(column.type === 'BIGINT' ? TEXT_ID : TEXT_IDS) } : column;
  const entries = Object.entries(tables).map(([input, table]) => [
    input,
    specs[input] ? { ...table, columns: table.columns.map(retyped) } : table,
  ]);
  return Object.fromEntries(entries);
}
