// How rows are written to shuffle files and read back, so that every column returns with its planned type.
import type { Serializer } from '../../api/analysis-job.ts';
import { type Column, fileList, id, list, literal, noRows, raw, type Sql, selectList, sql } from '../kernel/sql.ts';
import { ofWire, toWire, type WireFormat, wireType } from '../kernel/wire-types.ts';

// A reader holds a whole page beside the sort that it feeds. With pages of 16 MB, that sort ran out of the least memory.
const ROW_GROUPS = "ROW_GROUP_SIZE_BYTES '4MB'";
// Version 2 stores differences, which halves a file and its time. Large dictionaries cost more to build than they save.
const PARQUET = `FORMAT parquet, PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 1024, WRITE_BLOOM_FILTER false, ${ROW_GROUPS}, RETURN_STATS`;

const COPY_OPTIONS: Readonly<Record<Serializer, string>> = {
  'parquet-lz4': `${PARQUET}, COMPRESSION lz4_raw`,
  'parquet-zstd': `${PARQUET}, COMPRESSION zstd, COMPRESSION_LEVEL 1`,
  parquet: `${PARQUET}, COMPRESSION uncompressed`,
  json: 'FORMAT json, RETURN_FILES',
};

/** Of checkpoints. They are a stored format, so neither this nor the columns of its files may change lightly. */
export const SAVED_SERIALIZER = 'parquet';

const formatOf = (serializer: Serializer): WireFormat => (serializer === 'json' ? 'json' : 'parquet');

// By position, since a user's name may be long, or clash with the partition column.
export const wireName = (index: number): string => `c${index}`;

export function copyOptions(serializer: Serializer): Sql {
  return raw(COPY_OPTIONS[serializer]);
}

export function wireColumns(columns: readonly Column[], serializer: Serializer): Sql {
  return selectList(
    columns.map(
      (column, index) => sql`${toWire(id(column.name), column, formatOf(serializer))} AS ${id(wireName(index))}`,
    ),
  );
}

/** The rows of a relation that has the columns of a shuffle file, under their own names and types. */
export function fromWire(relation: Sql, columns: readonly Column[], serializer: Serializer): Sql {
  const items = columns.map(
    ({ name, type }, index) => sql`${ofWire(id(wireName(index)), type, formatOf(serializer))} AS ${id(name)}`,
  );
  return sql`SELECT ${selectList(items)} FROM ${relation}`;
}

export function filesSql(paths: readonly string[], columns: readonly Column[], serializer: Serializer): Sql {
  if (serializer !== 'json') return sql`read_parquet(${fileList(paths)}, hive_partitioning = false)`;
  const fields = columns.map(({ type }, index) => sql`${id(wireName(index))}: ${literal(wireType(type, 'json'))}`);
  const shape = fields.length > 0 ? list(fields) : raw("__row: 'BOOLEAN'");
  // Without `records`, DuckDB samples files that have one column, and holds 32 MiB for each.
  return sql`read_json(${fileList(paths)}, format = 'newline_delimited', records = true, columns = {${shape}}, hive_partitioning = false)`;
}

/** The rows come in the order of the files. */
export function readBlocksSql(paths: readonly string[], columns: readonly Column[], serializer: Serializer): Sql {
  return paths.length === 0 ? noRows(columns) : fromWire(filesSql(paths, columns, serializer), columns, serializer);
}

/** The columns that `wireColumns` gives. */
export function wireForm(columns: readonly Column[], serializer: Serializer): Column[] {
  return columns.map(({ type }, index) => ({ name: wireName(index), type: wireType(type, formatOf(serializer)) }));
}
