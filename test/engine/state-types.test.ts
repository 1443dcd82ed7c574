// What a state does with values of other types than it declares.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, DRAIN, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';

/** `row` has the expressions that the state is given. */
async function drain(method, row) {
  const inline = `import { defineJob } from 'quern';
    export default defineJob({
      stream: { input: 'lines', state: { sales: { key: { shop: 'integer' }, values: { amount: 'bigint' } } } },
      run: async ({ input, batch }) => void (await batch.state('sales').${method}(input('lines').select(${JSON.stringify(row)}))),
    });`;
  const folder = folderWith({ 'in/1.csv': 'n,m\n1,1\n' });
  const job = { analysis: undefined, params: {}, script: { inline }, inputs: { lines: { path: 'in' } } };
  return { ...(await startStream(folder, { ...job, stream: DRAIN }).ended), folder };
}

it.for([
  ['add', { shop: 'n', amount: 'n * 19.99' }, 'The state sales was given 19.99 for amount'],
  ['put', { shop: 'n', amount: "n || '9.99'" }, 'The state sales was given 19.99 for amount'],
  ['remove', { shop: 'n / 2' }, 'The state sales was given 0.5 for shop'],
])('refuses a fraction that %s would round', async ([method, row, message]) => {
  expect(await drain(method, row)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

it('takes a whole number of any type', async () => {
  const { folder } = await drain('add', { shop: 'n * 2.0::DOUBLE', amount: "n || '9.00'" });
  expect(adsIn(join(folder, 'out')).tables.sales).toEqual([{ shop: '2', amount: '19' }]);
});
