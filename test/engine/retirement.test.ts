// What a driver does when its launcher takes executors away.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith, writeFiles } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { resultsIn } from '../support/quern.ts';
import { GATED, GATED_SUM, scriptNamed } from '../support/script.ts';

async function gatedJob(ids) {
  const gates = folderWith();
  const output = { path: join(gates, 'out'), format: 'json' };
  const job = await launch({
    ...GATED,
    script: { inline: scriptNamed('gated.ts') },
    params: { gates },
    output,
    executors: 3,
  });
  const executors = ids.map(job.executor);
  const crew = async () => (await job.update()).crew;
  await expect.poll(async () => (await crew())?.executors.length).toBe(ids.length);
  const results = async () => ({ ...(await job.outcome()), ...resultsIn(output.path) });
  return { ...job, executors, crew, results, open: (gate) => writeFiles(gates, { [gate]: '' }) };
}

it('retires executors once their tasks are done and their blocks have moved, and computes nothing twice', async () => {
  const { crew, order, open, executors, results } = await gatedJob(['a', 'b', 'c']);
  await expect.poll(async () => (await crew()).demand).toBeGreaterThanOrEqual(6);
  await order(2);
  open('first');
  await expect.poll(crew).toMatchObject({ demand: 1, executors: { length: 2 } });
  await order(1);
  await expect.poll(crew).toMatchObject({ demand: 1, executors: { length: 1 } });
  open('second');

  const { tables, metrics, events } = await results();
  expect(tables).toEqual(GATED_SUM);
  expect(metrics).toMatchObject({ executorsLost: 0, failedTasks: 0 });
  expect(events.filter(({ attempt }) => attempt > 1)).toEqual([]);
  expect(events.find(({ kind }) => kind === 'executorRetired').movedBytes).toBeGreaterThan(0);
  expect(await Promise.all(executors.map(async ({ ended }) => (await ended).code))).toEqual([0, 0, 0]);
});

it('gives up an executor whose pod is gone without waiting for its heartbeats to lapse', async () => {
  const { order, open, executors, results } = await gatedJob(['a', 'b']);
  executors[0].child.kill('SIGSTOP');
  const { report } = await order(2, [{ executor: 'a', cause: 'its pod was deleted' }]);
  expect(report).toMatchObject({ executorsReady: 1, metrics: { executorsLost: 1 } });
  for (const gate of ['first', 'second']) open(gate);
  expect((await results()).tables).toEqual(GATED_SUM);
});
