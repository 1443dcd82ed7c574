// A returned table of any width and length is written within the driver's default memory.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { outcomeIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const wide = (rows, bytes) => `range(${rows}).withColumns({ pad: 'repeat(md5(id::VARCHAR), ${bytes / 32})' })`;

/** The number of rows, and of those whose id is their place. */
async function placesIn(files) {
  const numbered = `SELECT id, row_number() OVER () - 1 AS place FROM '${files}'`;
  return (
    await plainDuckDb(`SELECT count(*)::INTEGER AS rows, count_if(id = place)::INTEGER AS placed FROM (${numbered})`)
  )[0];
}

it.for([
  { rows: 150_000, bytes: 1024, step: '', format: 'parquet' },
  { rows: 15_000, bytes: 10_240, step: '.repartition(2)', format: 'csv' },
])('writes $rows rows of $bytes bytes to one file of $format', async ({ rows, bytes, step, format }) => {
  const script = `export default defineJob({ run: () => ({ wide: ${wide(rows, bytes)}${step} }) });`;
  const { folder } = await runScript(script, { executors: 2, output: { format } });
  expect(await placesIn(join(folder, `out/wide.${format}`))).toEqual({ rows, placed: rows });
});

it("keeps a table's order through all of its files", async () => {
  const script = `export default defineJob({
    tables: { long: { order: ['id'] } },
    run: () => ({ long: range(1200000).repartition(2, ['id']) }),
  });`;
  const { folder } = await runScript(script, { output: { format: 'parquet' } });
  expect(await placesIn(join(folder, 'out/long/*.parquet'))).toEqual({ rows: 1_200_000, placed: 1_200_000 });
});

it("names driver.memory, and not the executors' memory, where the driver lacks it", async () => {
  const script = `export default defineJob({ run: () => ({ wide: ${wide(2, 40_000_000)} }) });`;
  const folder = scriptFolder(script, { executors: 1, driver: { memory: '384Mi' }, output: { format: 'parquet' } });
  const { code, stderr } = await runIn(folder);
  expect(code).toBe(1);
  expect(stderr).toContain('It is the driver that lacks memory, so raise driver.memory.');
  expect(stderr).toContain('Advice (too-little-memory): The driver ran out of memory');
  expect(stderr).not.toContain('--set memory');
  const raised = outcomeIn(folder, await runIn(folder, ['--set', 'driver.memory=2Gi']));
  expect(raised.report.tables).toEqual({ wide: { rows: 2 } });
});
