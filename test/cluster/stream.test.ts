// A stream in real pods.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ADS, adsIn, adsInMysql, clickBatches, expectedAds, logFiles, logOf } from '../support/ads.ts';
import { claimWith, newNamespace, ON_CLAIM, SMALL, scrapePod, secretEnv } from '../support/cluster.ts';
import { contentsOf, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { valuesIn } from '../support/prometheus.ts';
import { manifestOf } from '../support/quern.ts';

const newDatabase = useMysql({ alsoBind: process.env.QUERN_HOST_BIND });

it('counts each click once through a lost executor, a killed driver, a changed spec and a suspension', async () => {
  const namespace = await newNamespace();
  const database = await newDatabase(process.env.QUERN_HOST);
  const batches = clickBatches(5);
  const folder = await claimWith(namespace, logFiles(batches.slice(0, 1)));
  const output = { mysql: database.spec, path: '/shop/out', format: 'json' };
  const places = {
    inputs: { clicks: { path: '/shop/clicks' } },
    checkpoint: '/shop/saved',
    output,
    ...(await secretEnv(namespace, { MYSQL_PASSWORD: PASSWORD })),
  };
  const spec = {
    ...ADS,
    ...SMALL,
    ...ON_CLAIM,
    ...places,
    executors: 2,
    parallelism: 2,
    stream: { interval: '200ms', maxFilesPerBatch: 1 },
  };
  const until = (batch, more) =>
    expect.poll(namespace.status).toMatchObject({ phase: 'Running', stream: { batch }, ...more });
  /** Returns once the batch has been logged, and so is under way or done. */
  const begin = async (batch) => {
    renameSync(
      join(writeFiles(folder, { next: logOf(batches[batch - 1]) }), 'next'),
      join(folder, `clicks/${batch}.log`),
    );
    await expect
      .poll(() => Object.values(contentsOf(join(folder, 'saved', namespace.name, 'job/log'))).join(), { interval: 10 })
      .toContain(`"batch":${batch}`);
  };
  const kill = async (role) =>
    namespace.kubectl(['delete', 'pod', '--grace-period=0', '--force', (await namespace.pods(role))[0].metadata.name]);

  await namespace.apply(manifestOf(spec));
  await until(1, { executors: { ready: 2 } });
  await begin(2).then(() => kill('executor'));
  await until(2, { attempt: 1, executors: { lost: 1 } });
  await begin(3).then(() => kill('driver'));
  await until(3, { attempt: 2 });
  await begin(4);
  await namespace.apply(manifestOf({ ...spec, executors: 1, parallelism: 3, memory: '600Mi' }));
  await until(4, { attempt: 3, progress: 'batch 4' });
  expect(valuesIn(await scrapePod((await namespace.pods('driver'))[0]), 'quern_stream_rows_total')).toEqual([480]);
  await begin(5);
  await namespace.patch({ suspend: true });
  await expect.poll(() => namespace.list('pods')).toEqual([]);

  const { tables } = expectedAds(batches, ADS.params);
  expect([await adsInMysql(database), adsIn(join(folder, 'out')).tables]).toEqual([tables, tables]);
  expect((await namespace.status()).phase).toBe('Suspended');
});
