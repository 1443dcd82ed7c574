// Values of any type travel every way: each serializer, a join, a sort, each file format, and MySQL. They come back
// equal, or the job fails and names their column.
import * as fc from 'fast-check';
import { it } from 'vitest';
import { useMysql } from '../support/mysql.ts';
import { expectMysqlRoundTrip } from '../support/mysql-round-trip.ts';
import { runs } from '../support/setup.ts';
import { typedColumns } from '../support/typed-values.ts';
import { ENGINE_LEGS, expectExactOrRefused, FILE_LEGS, keepsEveryBit, ZONE } from '../support/value-legs.ts';

const newDatabase = useMysql();

it('gives a value back equal on every way, or names its column', async () => {
  const database = await newDatabase();
  const property = fc.asyncProperty(typedColumns(1), async (column) => {
    for (const leg of Object.values(ENGINE_LEGS)) await expectExactOrRefused(leg, [column]);
    for (const [format, leg] of Object.entries(FILE_LEGS))
      if (keepsEveryBit(format, column)) await expectExactOrRefused(leg, [column]);
    await expectMysqlRoundTrip(database, [column], { timeZone: ZONE });
  });
  await fc.assert(property, { ...runs(6), endOnFailure: true });
});
