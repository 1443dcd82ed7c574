// An analysis fails, and says why, if it has no row to work on or over half of its actions cannot be used.
import { expect, it } from 'vitest';
import { ANALYSES } from '../support/analyses.ts';
import { resultsHere } from '../support/in-process.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const shop = shopOf(3, 10);
const FLOW = { targetPageFlow: [1, 2] };

const rowsOf = (count, row) => `${row}\n`.repeat(count);
const good = (count, day = '2026-03-01') => rowsOf(count, `s,1,${day} 10:00:00`);

function run(rows, { params, ...actions } = {}) {
  const spec = { analysis: 'page-conversion', params: { ...FLOW, ...params } };
  const files = { 'a.csv': `session_id,page_id,action_time\n${rows}` };
  return resultsHere({ ...spec, inputs: { actions: { path: 'a.csv', ...actions } } }, files);
}

it.for(ANALYSES)('fails $analysis on a header alone, unless allowEmpty', async ({ analysis, params, expected }) => {
  const empty = { ...shop, actions: [] };
  const runWith = (more) =>
    resultsHere({ analysis, inputs: SHOP_INPUTS, params: { ...params, ...more } }, shopFiles(empty));
  await expect(runWith({})).rejects.toThrow(/"actions" has no row.*allowEmpty/);
  expect((await runWith({ allowEmpty: true })).tables).toEqual(expected(empty, params));
});

it('counts up to half of the actions as skipped, and fails on more unless maxBadRows allows them', async () => {
  const unusable = rowsOf(2, 's,1,') + rowsOf(1, ',1,2026-03-01 10:00:00');
  expect((await run(good(3) + unusable)).report.metrics.skippedRows).toBe(3);
  await expect(run(good(2) + unusable, { maxBadRows: 2 })).rejects.toThrow(
    /over half.*2 actions with no action_time and 1 action with no session_id.*maxBadRows to 3/,
  );
  expect((await run(good(2) + unusable, { maxBadRows: 3 })).report.metrics.skippedRows).toBe(3);
});

it('fails if maxBadRows or where leaves nothing', async () => {
  await expect(run(rowsOf(2, 's,1,'), { maxBadRows: 9 })).rejects.toThrow(/2 actions with no action_time.*allowEmpty/);
  await expect(run(good(2), { where: 'page_id = 7' })).rejects.toThrow('none that its where keeps');
});

it("weighs an action against those of its day's range, and one with no day against all", async () => {
  const params = { startDate: '2026-03-02' };
  const others = good(9) + good(1, '2026-03-02');
  expect((await run(others + rowsOf(2, 's,1,'), { params })).report.metrics.skippedRows).toBe(2);
  await expect(run(others + rowsOf(11, 's,1,'), { params })).rejects.toThrow('11 actions with no action_time');
  await expect(run(others + rowsOf(2, ',1,2026-03-02 10:00:00'), { params })).rejects.toThrow('no session_id');
});

it.for([
  [{ cities: [] }, 'Every click is from a city that the input "cities" lacks'],
  [
    { actions: shop.actions.map((action) => ({ ...action, click_product_id: -1 })) },
    'No action has a click_product_id',
  ],
])('fails the analysis by area if no click is left (%#)', async ([tables, why]) => {
  const runWith = (params) =>
    resultsHere({ analysis: 'area-top-products', inputs: SHOP_INPUTS, params }, shopFiles({ ...shop, ...tables }));
  await expect(runWith({})).rejects.toThrow(why);
  expect((await runWith({ allowEmpty: true })).report.warnings).toContainEqual(expect.stringContaining(why));
});
