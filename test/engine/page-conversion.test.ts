// Page conversion against its plain-JavaScript reference.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { resultsHere } from '../support/in-process.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { resultsOf } from '../support/quern.ts';
import { runs } from '../support/setup.ts';
import { ACTION_COLUMNS, delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const analysis = 'page-conversion';

function walked(...walks) {
  const rows = walks.flatMap((pages, session_id) => pages.map((page_id) => ({ session_id, page_id, action_time: 0 })));
  return { 'actions.csv': delimited(rows, ['session_id', 'page_id', 'action_time']) };
}

const run = (targetPageFlow, files) =>
  resultsHere({ analysis, inputs: SHOP_INPUTS, params: { targetPageFlow } }, files);

it('equals the reference on seeded shops, for any flow and any settings', async () => {
  const params = fc.record(
    {
      targetPageFlow: fc.array(fc.constantFrom(1, 1, 2, 2, 3, 3, 0, 4, 9), { minLength: 2, maxLength: 6 }),
      sessionGap: fc.constantFrom('2m', '7m'),
      startDate: fc.constant('2026-03-02'),
    },
    { requiredKeys: ['targetPageFlow'] },
  );
  const tuning = fc.record({
    maxSplitSize: fc.constantFrom('32Ki', '8Mi'),
    broadcastThreshold: fc.constantFrom(0, '16Mi'),
  });
  const settings = fc.record({ parallelism: fc.constantFrom(1, 3), cores: fc.constantFrom(1, 2), tuning });
  const property = fc.asyncProperty(fc.nat(1000), params, settings, async (seed, given, sizing) => {
    const shop = shopOf(seed, 80);
    const { tables } = await resultsHere({ analysis, inputs: SHOP_INPUTS, params: given, ...sizing }, shopFiles(shop));
    expect(tables).toEqual(expectedPageTables(shop, given));
  });
  await fc.assert(property, runs(15));
});

it('orders actions of one moment by file and then by line, on executors and across formats', async () => {
  const actions = shopOf(6, 100).actions.map((action) => ({ ...action, action_time: '2026-03-02 10:00:00' }));
  const size = Math.ceil(actions.length / 9);
  const forms = [{}, { delimiter: '\t' }, { delimiter: '\x01', header: false }];
  const parts = Array.from({ length: 9 }, (_, part) => [
    `in/${part}`,
    delimited(actions.slice(part * size, (part + 1) * size), ACTION_COLUMNS, forms[part % 3]),
  ]);
  const params = { targetPageFlow: [1, 2, 1, 3] };
  const spec = { analysis, params, inputs: { actions: { path: 'in' } }, cores: 2, tuning: { maxSplitSize: '64Ki' } };
  expect((await resultsOf(spec, Object.fromEntries(parts))).tables).toEqual(expectedPageTables({ actions }, params));
});

it('counts only neighbours as a hop, and a session once in the funnel', async () => {
  const { tables, report } = await run([3, 5, 7, 9], walked([3, 8, 5], [3, null, 5], [3, 3, 5, 7, 3, 5, 7], [5, 7]));
  const byStep = tables.page_flow_hop.toSorted((a, b) => a.step - b.step);
  expect(byStep.map((row) => [row.from_views, row.hop_count, row.funnel_sessions].join())).toEqual([
    '5,2,1',
    '5,3,1',
    '3,0,0',
  ]);
  expect(tables.page_split_convert_rate).toEqual([{ convert_rate: '3_5=0.40|5_7=1.50|7_9=0.00' }]);
  expect(report.warnings).toEqual([]);
});

it('rounds half up, and prints nothing for a rate over zero', async () => {
  const walks = Array.from({ length: 200 }, (_, session) => (session < 57 ? [1, 2] : [1]));
  const { tables, report } = await run([1, 2, 4, 5], walked(...walks));
  expect(tables.page_split_convert_rate).toEqual([{ convert_rate: '1_2=0.29|2_4=0.00|4_5=' }]);
  expect(report.warnings).toEqual(['No action is on the page 4.']);
});

it('does the same work for a flow of a thousand pages as for one of two', { tags: 'slow' }, async () => {
  const flow = [...Array(1000).keys()];
  const short = await run([0, 1], walked(flow, flow.slice(0, 500)));
  const long = await run(flow, walked(flow, flow.slice(0, 500)));
  const funnelAt = (step) => long.tables.page_flow_hop.find((row) => row.step === step).funnel_sessions;
  expect(['499', '500', '999'].map(funnelAt)).toEqual(['2', '1', '1']);
  const passes = ({ events }) =>
    events.flatMap(({ steps = [] }) => steps.filter((step) => /^(window|scan)/.test(step))).sort();
  expect(passes(long)).toEqual(passes(short));
});
