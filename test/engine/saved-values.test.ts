// Checkpoints and stream state that the first release wrote still give their values.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readBlocksSql, SAVED_SERIALIZER } from '../../runtime/shuffle/serializer.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { ROOT } from '../support/quern.ts';

/** The one row of the file, with each type whose stored form is not simply itself. */
const SAVED = `SELECT 170141183460469231731687303715884105727 AS huge, INTERVAL '1 month 1 microsecond' AS span,
  '0101'::BIT AS bits, '13:00:00+01'::TIMETZ AS time, [1, 2]::HUGEINT[2] AS pair, 1.50::VARIANT AS variant,
  row('a, b', MAP([1], [TIMESTAMPTZ '2024-02-29 12:00:00+00']), row(1.5::DOUBLE)) AS tuple,
  [union_value(b := 7)::UNION(a INTEGER, b BIGINT)] AS unions,
  union_value(b := 'x')::UNION(a HUGEINT, b VARCHAR) AS text_union`;

it('reads a file of the first release', async () => {
  const described = await plainDuckDb(`DESCRIBE ${SAVED}`);
  const columns = described.map(({ column_name: name, column_type: type }) => ({ name, type }));
  const read = readBlocksSql([join(ROOT, 'test/stored/first-release-values.parquet')], columns, SAVED_SERIALIZER);
  expect(await plainDuckDb(read.text)).toEqual(await plainDuckDb(SAVED));
});
