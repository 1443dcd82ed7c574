// `engine: spark` from a pod.
import { expect, it, onTestFinished } from 'vitest';
import { newNamespace } from '../support/cluster.ts';
import { manifestOf } from '../support/quern.ts';
import { startSpark } from '../support/spark.ts';

it('starts a driver and no executor, and cancels the work on Spark when the job is deleted', {
  tags: 'slow',
}, async () => {
  const namespace = await newNamespace();
  const spark = await startSpark({ host: process.env.QUERN_HOST_BIND, onEnd: onTestFinished });
  const job = (q, name) =>
    manifestOf(
      {
        engine: 'spark',
        spark: { connect: `sc://${process.env.QUERN_HOST}:${spark.port}`, tls: { mode: 'disabled' } },
        sql: { q },
      },
      name,
    );
  await namespace.apply(job('select id from range(7)', 'short'));
  expect(await namespace.waitFor('Finished', 'short')).toMatchObject({
    phase: 'Succeeded',
    tables: { q: { rows: 7 } },
    executors: { desired: 0 },
  });

  await namespace.apply(job("select reflect('java.lang.Thread', 'sleep', id) from range(1000, 1000000, 1, 7)", 'job'));
  await expect.poll(() => /with 7 tasks.*Running task/s.test(spark.log())).toBe(true);
  expect(await namespace.pods('executor')).toEqual([]);
  await namespace.kubectl(['delete', 'aj', 'job']);
  await expect.poll(() => /Lost task.*TaskKilled/.test(spark.log())).toBe(true);
});
