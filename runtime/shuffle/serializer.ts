// How rows are written to shuffle files and read back, so that every column returns with its planned type.
import type { Serializer } from '../../api/analysis-job.ts';
import {
  type Column,
  cast,
  fileList,
  id,
  list,
  literal,
  noRows,
  raw,
  type Sql,
  selectList,
  sql,
} from '../kernel/sql.ts';
import { withLeaves } from '../kernel/types.ts';

// Version 2 stores differences, which halves a file and its time. Large dictionaries cost more to build than they save.
const PARQUET =
  'FORMAT parquet, PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 1024, WRITE_BLOOM_FILTER false, RETURN_STATS';

const COPY_OPTIONS: Readonly<Record<Serializer, string>> = {
  'parquet-lz4': `${PARQUET}, COMPRESSION lz4_raw`,
  'parquet-zstd': `${PARQUET}, COMPRESSION zstd, COMPRESSION_LEVEL 1`,
  parquet: `${PARQUET}, COMPRESSION uncompressed`,
  json: 'FORMAT json, RETURN_FILES',
};

/** Of checkpoints. They are a stored format, so neither this nor the columns of its files may change lightly. */
export const SAVED_SERIALIZER = 'parquet';

const EXACT_IN_JSON = /^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT)|VARCHAR)$/;

function wireType(type: string, serializer: Serializer): string {
  if (serializer === 'json') return withLeaves(type, (leaf) => (EXACT_IN_JSON.test(leaf) ? leaf : 'VARCHAR'));
  // Parquet would hold a HUGEINT as a DOUBLE, and an INTERVAL to the millisecond. It has no form for the others.
  return withLeaves(type, (leaf) => (/HUGEINT|INTERVAL|^(TUPLE|TIME WITH|BIT|BIGNUM)/.test(leaf) ? 'VARCHAR' : leaf));
}

// By position, since a user's name may be long, or clash with the partition column.
export const wireName = (index: number): string => `c${index}`;

export function copyOptions(serializer: Serializer): Sql {
  return raw(COPY_OPTIONS[serializer]);
}

export function wireColumns(columns: readonly Column[], serializer: Serializer): Sql {
  return selectList(
    columns.map(
      ({ name, type }, index) => sql`${cast(id(name), wireType(type, serializer))} AS ${id(wireName(index))}`,
    ),
  );
}

/** The rows of a relation that has the columns of a shuffle file, under their own names and types. */
export function fromWire(relation: Sql, columns: readonly Column[]): Sql {
  const items = columns.map(({ name, type }, index) => sql`${cast(id(wireName(index)), type)} AS ${id(name)}`);
  return sql`SELECT ${selectList(items)} FROM ${relation}`;
}

export function filesSql(paths: readonly string[], columns: readonly Column[], serializer: Serializer): Sql {
  if (serializer !== 'json') return sql`read_parquet(${fileList(paths)}, hive_partitioning = false)`;
  const fields = columns.map(({ type }, index) => sql`${id(wireName(index))}: ${literal(wireType(type, serializer))}`);
  const shape = fields.length > 0 ? list(fields) : raw("__row: 'BOOLEAN'");
  // Without `records`, DuckDB samples files that have one column, and holds 32 MiB for each.
  return sql`read_json(${fileList(paths)}, format = 'newline_delimited', records = true, columns = {${shape}}, hive_partitioning = false)`;
}

/** The rows come in the order of the files. */
export function readBlocksSql(paths: readonly string[], columns: readonly Column[], serializer: Serializer): Sql {
  return paths.length === 0 ? noRows(columns) : fromWire(filesSql(paths, columns, serializer), columns);
}

/** The columns that `wireColumns` gives. */
export function wireForm(columns: readonly Column[], serializer: Serializer): Column[] {
  return columns.map(({ type }, index) => ({ name: wireName(index), type: wireType(type, serializer) }));
}
