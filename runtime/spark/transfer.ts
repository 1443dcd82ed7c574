// How Spark's rows reach DuckDB: Spark writes each as a line of a JSON shuffle file, so none becomes a JavaScript value.
import { RecordBatchReader, type Utf8, type Vector } from 'apache-arrow';
import { type Column, id } from '../kernel/sql.ts';
import { wireName } from '../shuffle/serializer.ts';
import { quoted } from './dialect.ts';
import type { SparkType } from './protocol.ts';

interface Types {
  readonly here: string;
  /** In Spark: the same nesting, with text for each value that JSON would not keep exact. */
  readonly wire: string;
}

function typesOf({ kind = '', decimal, list, map, struct }: SparkType): Types {
  if (list) return { here: `${typesOf(list.element).here}[]`, wire: `ARRAY<${typesOf(list.element).wire}>` };
  if (map) {
    const key = typesOf(map.key);
    const value = typesOf(map.value);
    return { here: `MAP(${key.here}, ${value.here})`, wire: `MAP<${key.wire}, ${value.wire}>` };
  }
  if (struct) {
    return {
      here: `STRUCT(${struct.fields.map(({ name, type }) => `${id(name).text} ${typesOf(type).here}`).join(', ')})`,
      wire: `STRUCT<${struct.fields.map(({ name, type }) => `${quoted(name)}: ${typesOf(type).wire}`).join(', ')}>`,
    };
  }
  if (decimal) return { here: `DECIMAL(${decimal.precision},${decimal.scale})`, wire: 'STRING' };
  // An instant is written in the session's zone, which is the job's.
  const here = { instant: 'TIMESTAMP', BLOB: 'VARCHAR', '': 'VARCHAR' }[kind] ?? kind;
  return { here, wire: /INT|BOOLEAN/.test(here) ? here : 'STRING' };
}

export interface SparkColumn extends Column {
  /** Gives its value on the wire. */
  readonly sent: (value: string) => string;
}

export function columnsIn({ struct }: SparkType): SparkColumn[] {
  return (struct?.fields ?? []).map(({ name, type }) => {
    const { here, wire } = typesOf(type);
    if (type.kind !== 'BLOB') return { name, type: here, sent: (value) => `CAST(${value} AS ${wire})` };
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
