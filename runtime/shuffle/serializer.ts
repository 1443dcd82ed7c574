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

const COPY_OPTIONS: Readonly<Record<Serializer, string>> = {
  'parquet-lz4': 'FORMAT parquet, COMPRESSION lz4_raw, WRITE_BLOOM_FILTER false, RETURN_STATS',
  'parquet-zstd': 'FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, WRITE_BLOOM_FILTER false, RETURN_STATS',
  parquet: 'FORMAT parquet, COMPRESSION uncompressed, WRITE_BLOOM_FILTER false, RETURN_STATS',
  json: 'FORMAT json, RETURN_FILES',
};

const EXACT_IN_JSON = /^(BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT)|VARCHAR)$/;

function wireType(type: string, serializer: Serializer): string {
  if (type.endsWith('[]')) return `${wireType(type.slice(0, -2), serializer)}[]`;
  if (serializer === 'json') return EXACT_IN_JSON.test(type) ? type : 'VARCHAR';
  // Parquet would hold a HUGEINT as a DOUBLE, and an INTERVAL to the millisecond.
  return /HUGEINT|INTERVAL/.test(type) ? 'VARCHAR' : type;
}

// By position, since a user's name may be long, or clash with the partition column.
const wireName = (index: number): string => `c${index}`;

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

export function readBlocksSql(paths: readonly string[], columns: readonly Column[], serializer: Serializer): Sql {
  if (paths.length === 0) return noRows(columns);
  const fields = columns.map(({ type }, index) => sql`${id(wireName(index))}: ${literal(wireType(type, serializer))}`);
  const shape = fields.length > 0 ? list(fields) : raw("__row: 'BOOLEAN'");
  // Without `records`, DuckDB samples files that have one column, and holds 32 MiB for each.
  const files =
    serializer === 'json'
      ? sql`read_json(${fileList(paths)}, format = 'newline_delimited', records = true, columns = {${shape}}, hive_partitioning = false)`
      : sql`read_parquet(${fileList(paths)}, hive_partitioning = false)`;
  const items = columns.map(({ name, type }, index) => sql`${cast(id(wireName(index)), type)} AS ${id(name)}`);
  return sql`SELECT ${selectList(items)} FROM ${files}`;
}
