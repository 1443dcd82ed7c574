// Top products by area against its plain-JavaScript reference.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { expectedAreaTables } from '../support/area-reference.ts';
import { resultsHere } from '../support/in-process.ts';
import { resultsOf } from '../support/quern.ts';
import { runs } from '../support/setup.ts';
import { delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const job = { analysis: 'area-top-products', inputs: SHOP_INPUTS };
const shop = shopOf(7, 100);

it('equals the reference on seeded shops, for any parameters and any settings', async () => {
  const params = fc.record(
    {
      top: fc.constantFrom(1, 5, 100),
      endDate: fc.constant('2026-03-02'),
      areaLevels: fc.constant({ Elsewhere: 'gold', 华东: 'B' }),
    },
    { requiredKeys: [] },
  );
  const tuning = fc.record({
    maxSplitSize: fc.constantFrom('32Ki', '8Mi'),
    broadcastThreshold: fc.constantFrom(0, '16Mi'),
  });
  const settings = fc.record({
    parallelism: fc.constantFrom(1, 3),
    serializer: fc.constantFrom('json', 'parquet'),
    tuning,
  });
  const property = fc.asyncProperty(fc.nat(1000), params, settings, async (seed, given, sizing) => {
    const own = shopOf(seed, 80);
    expect((await resultsHere({ ...job, params: given, ...sizing }, shopFiles(own))).tables).toEqual(
      expectedAreaTables(own, given),
    );
  });
  await fc.assert(property, runs(15));
});

it('says on executors how many clicks came from unknown cities', async () => {
  const { tables, report } = await resultsOf(job, shopFiles(shop));
  const known = shop.cities.map(({ city_id }) => city_id);
  const lost = shop.actions.filter((action) => action.click_product_id !== null && !known.includes(action.city_id));
  expect(tables).toEqual(expectedAreaTables(shop));
  expect(report.warnings).toEqual([expect.stringMatching(new RegExp(`^Left out ${lost.length} clicks .* 1[23] or `))]);
});

it.for([
  ['cities', { city_id: 3n, city_name: 'amsterdam', area: null }, /"cities" has rows for the city_id 3 that disagree/],
  [
    'products',
    { product_id: 1n, product_name: '商品 1', extend_info: '自营' },
    /product_id 1 that disagree.*Self.*Third Party/,
  ],
])('refuses two rows of %s that disagree', async ([input, row, message]) => {
  await expect(resultsHere(job, shopFiles({ ...shop, [input]: [...shop[input], row] }))).rejects.toThrow(message);
});

it('leaves out a click with no time, but needs no column of times', async () => {
  const untimed = {
    ...shop,
    actions: shop.actions.map((action, row) => (row % 3 ? action : { ...action, action_time: null })),
  };
  expect((await resultsHere(job, shopFiles(untimed))).tables).toEqual(expectedAreaTables(untimed));
  const files = { ...shopFiles(shop), 'actions.csv': delimited(shop.actions, ['city_id', 'click_product_id']) };
  expect((await resultsHere(job, files)).tables).toEqual(expectedAreaTables(shop));
});

it('matches ids as text in every input once one makes them text', async () => {
  const sku = (id) => (id === null ? null : `0${id}`);
  const own = {
    ...shop,
    actions: shop.actions.map((action) => ({ ...action, click_product_id: sku(action.click_product_id) })),
    products: shop.products.map((product) => ({ ...product, product_id: sku(product.product_id) })),
  };
  const inputs = { ...SHOP_INPUTS, actions: { path: 'actions.csv', types: { click_product_id: 'varchar' } } };
  const params = { top: 100 };
  expect((await resultsHere({ ...job, inputs, params }, shopFiles(own))).tables).toEqual(
    expectedAreaTables(own, params),
  );
});
