// How Spark's rows reach DuckDB: Spark writes each as a line of a JSON shuffle file, so none becomes a JavaScript value.
import { DataType, type Field, RecordBatchReader, type Utf8, type Vector } from 'apache-arrow';
import { type Column, id } from '../kernel/sql.ts';
import { wireName } from '../shuffle/serializer.ts';
import { quoted } from './dialect.ts';

interface Types {
  readonly here: string;
  /** In Spark: the same nesting, with text for each value that JSON would not keep exact. */
  readonly wire: string;
}

const INTEGERS: Readonly<Record<number, string>> = { 8: 'TINYINT', 16: 'SMALLINT', 32: 'INTEGER', 64: 'BIGINT' };

function leafOf(type: DataType): string {
  if (DataType.isInt(type)) return INTEGERS[type.bitWidth] as string;
  if (DataType.isFloat(type)) return type.ArrayType === Float32Array ? 'FLOAT' : 'DOUBLE';
  if (DataType.isDecimal(type)) return `DECIMAL(${type.precision},${type.scale})`;
  if (DataType.isBool(type)) return 'BOOLEAN';
  if (DataType.isDate(type)) return 'DATE';
  // An instant is written in the session's zone, which is the job's.
  return DataType.isTimestamp(type) ? 'TIMESTAMP' : 'VARCHAR';
}

function typesOf({ type }: Field): Types {
  const fields: Field[] = (DataType.isMap(type) ? type.childType.children : type.children) ?? [];
  const [first, second] = fields.map(typesOf) as [Types, Types];
  if (DataType.isList(type)) return { here: `${first.here}[]`, wire: `ARRAY<${first.wire}>` };
  if (DataType.isMap(type))
    return { here: `MAP(${first.here}, ${second.here})`, wire: `MAP<${first.wire}, ${second.wire}>` };
  if (DataType.isStruct(type) && !fields.some(({ metadata }) => metadata.has('variant'))) {
    return {
      here: `STRUCT(${fields.map((field) => `${id(field.name).text} ${typesOf(field).here}`).join(', ')})`,
      wire: `STRUCT<${fields.map((field) => `${quoted(field.name)}: ${typesOf(field).wire}`).join(', ')}>`,
    };
  }
  const here = leafOf(type);
  return { here, wire: /INT|BOOLEAN/.test(here) ? here : 'STRING' };
}

export interface SparkColumn extends Column {
  /** Gives its value on the wire. */
  readonly sent: (value: string) => string;
}

export function columnsIn(arrow: Uint8Array): SparkColumn[] {
  return RecordBatchReader.from(arrow)
    .open()
    .schema.fields.map((field) => {
      const [{ name }, { here, wire }] = [field, typesOf(field)];
      if (!DataType.isBinary(field.type)) return { name, type: here, sent: (value) => `CAST(${value} AS ${wire})` };
      return { name, type: 'BLOB', sent: (value) => String.raw`regexp_replace(hex(${value}), '(..)', r'\\x$1')` };
    });
}

export function linesQuery(rows: string, columns: readonly SparkColumn[]): string {
  const fields = columns.map(({ sent }, index) => `'${wireName(index)}', ${sent(wireName(index))}`);
  const names = columns.map((_, index) => wireName(index));
  return `SELECT concat(to_json(named_struct(${fields.join(', ')})), '\\n') FROM (${rows}\n) AS sent(${names.join(', ')})`;
}

/** The bytes of a batch of such lines, as Arrow holds them. */
export function linesIn(arrow: Uint8Array): Uint8Array[] {
  return [...RecordBatchReader.from(arrow)].flatMap((batch) =>
    (batch.getChildAt(0) as Vector<Utf8>).data.map(({ values, valueOffsets, length }) =>
      values.subarray(valueOffsets[0], valueOffsets[length]),
    ),
  );
}
