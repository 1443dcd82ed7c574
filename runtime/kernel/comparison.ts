// Normalizes keys for hashing and sorting. DuckDB's ORDER BY, GROUP BY and joins convert some types first, such as an
// interval of 30 days to a month, while `hash` and `create_sort_key` take a value as it is stored.
import { convertLeaves, fieldAt, unlessNull } from './nested.ts';
import { type Column, id, list, raw, type Sql, sql } from './sql.ts';
import { membersOf, parseType, type SqlType } from './types.ts';

type Normalizers = Readonly<Record<string, string>>;

/** `hash` agrees with equality for every other type. */
const FOR_HASHING: Normalizers = { VARIANT: 'variant_comparator' };

const FOR_SORTING: Normalizers = {
  ...FOR_HASHING,
  INTERVAL: 'normalized_interval',
  BIT: 'bitstring_byte_comparable',
  'TIME WITH TIME ZONE': 'timetz_byte_comparable',
};

/** DuckDB converts nothing inside a map or a union. */
function outsideMaps(type: SqlType): SqlType {
  if (type.kind === 'list') return { kind: 'list', element: outsideMaps(type.element) };
  if (type.kind === 'struct')
    return { kind: 'struct', fields: type.fields.map(([name, field]) => [name, outsideMaps(field)]) };
  return type.kind === 'map' ? { kind: 'leaf', name: 'MAP' } : type;
}

function normalized(value: Sql, type: SqlType, normalizers: Normalizers): Sql | undefined {
  return convertLeaves(value, outsideMaps(type), (leafValue, leaf) => {
    const normalizer = normalizers[leaf];
    if (normalizer) return sql`${raw(normalizer)}(${leafValue})`;
    const members = membersOf(leaf);
    if (members?.kind !== 'tuple') return undefined;
    const parts = members.fields.map(([, member], index) => normalized(fieldAt(leafValue, index), member, normalizers));
    if (!parts.some(Boolean)) return undefined;
    return unlessNull(leafValue, sql`row(${list(parts.map((part, index) => part ?? fieldAt(leafValue, index)))})`);
  });
}

function columnAs(columns: readonly Column[], name: string, normalizers: Normalizers): Sql {
  const column = columns.find((one) => one.name === name);
  if (!column) throw new Error(`The key ${name} is not among its rows' columns`);
  return normalized(id(name), parseType(column.type), normalizers) ?? id(name);
}

/** Equal values of this column give equal arguments for `hash`. */
export const hashable = (columns: readonly Column[], name: string): Sql => columnAs(columns, name, FOR_HASHING);

/** The argument for `create_sort_key` whose bytes are in the order of ORDER BY. */
export const sortable = (columns: readonly Column[], name: string): Sql => columnAs(columns, name, FOR_SORTING);
