// Kills and outages at each step of a batch. The checkpoint is in S3, so that proxies see every step.
import { expect, it } from 'vitest';
import { ADS, adsInMysql, clickBatches, DRAIN, expectedAds, logFiles, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { startKafka } from '../support/kafka.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { executorsOf } from '../support/processes.ts';
import { startProxy } from '../support/proxy.ts';
import { useS3 } from '../support/s3.ts';

const newDatabase = useMysql();
const newBucket = useS3();

const PLACES = {
  log: (batch) => new RegExp(`"kind":"plan","batch":${batch},`),
  state: () => /POST \S+\/state\/\S+uploadId/,
  commit: (batch) => new RegExp(`"kind":"commit","batch":${batch},`),
  sink: (batch) => new RegExp(`SET batch = ${batch} WHERE.*COMMIT$`, 's'),
};
const STEPS = Object.keys(PLACES).flatMap((place) => ['before', 'after'].map((moment) => [place, moment]));

/** `at(place, moment, batch, act)` calls `act` once, as the request is sent or as its answer comes. */
async function stage(files = {}) {
  const database = await newDatabase();
  const bucket = await newBucket();
  const folder = folderWith(files);
  const site = { database, bucket, trap: undefined, isMysqlDown: false };
  const spring = (moment) => (connection) => {
    const { pattern, when, act } = site.trap ?? {};
    if (when !== moment || !pattern.test(connection.sent)) return;
    site.trap = undefined;
    act(connection);
  };
  const hooks = { onRequest: spring('before'), onAnswer: spring('after') };
  const s3 = await startProxy(bucket.port, hooks);
  const sql = await startProxy(database.port, {
    ...hooks,
    onRequest: (connection) => (site.isMysqlDown ? connection.cut() : hooks.onRequest(connection)),
  });
  const mysql = {
    ...database.spec,
    url: database.spec.url.replace(`:${database.port}/`, `:${sql.port}/`),
    tls: { mode: 'disabled' },
  };
  const env = { ...bucket.envFor('127.0.0.1', s3.port), MYSQL_PASSWORD: PASSWORD };
  return Object.assign(site, {
    start: (spec) =>
      startStream(folder, { checkpoint: `${bucket.url}/saved`, output: { mysql }, stream: DRAIN, ...spec }, { env }),
    at(place, when, batch, act) {
      site.trap = { pattern: PLACES[place](batch), when, act };
    },
  });
}

/** Each run dies at the next step of the batch that the last one left undone. */
async function killAtEach(site, steps, spec) {
  let batch = 1;
  for (const [place, moment] of steps) {
    const { child, ended } = site.start(spec);
    site.at(place, moment, batch, (connection) => child.kill('SIGKILL') && connection.answer(''));
    expect((await ended).code).toBeNull();
    if (place === 'sink' || (place === 'commit' && moment === 'after')) batch++;
  }
  expect((await site.start(spec).ended).code).toBe(0);
}

it('ends as an undisturbed run does, and bans no innocent, with its driver killed at each step', async () => {
  const batches = clickBatches(4);
  const site = await stage(logFiles(batches));
  await killAtEach(site, STEPS);
  const { tables } = expectedAds(batches, ADS.params);
  expect(await adsInMysql(site.database)).toEqual(tables);
  // Counting any batch twice would show.
  expect(expectedAds([batches[0], ...batches], ADS.params).tables.ad_blacklist).not.toEqual(tables.ad_blacklist);
});

it('replays a batch as it was logged, though more has arrived in Kafka and the blacklist has changed', async () => {
  const site = await stage();
  const kafka = startKafka(2, 'clicks:3');
  const batches = clickBatches(3);
  const spec = {
    inputs: { clicks: { kafka: { brokers: kafka.brokers, topics: ['clicks'] } } },
    stream: { until: 'drained' },
  };
  const kills = [
    ['commit', 'before', 1],
    ['sink', 'before', 2],
    ['sink', 'after', 3],
  ];
  for (const [index, [place, moment, batch]] of kills.entries()) {
    await kafka.send(batches[index], { partitions: 3 });
    const { child, ended } = site.start(spec);
    site.at(place, moment, batch, (connection) => child.kill('SIGKILL') && connection.answer(''));
    expect((await ended).code).toBeNull();
    if (index === 0) await site.database.query('INSERT INTO ad_blacklist VALUES (100)');
  }
  expect((await site.start(spec).ended).stderr).toContain('Drained after batch 3: 360 rows');
  expect(await adsInMysql(site.database)).toEqual(
    expectedAds([batches[0], { add: ['100'] }, ...batches.slice(1)], ADS.params).tables,
  );
});

it('ends the same with an executor killed at each step', async () => {
  const batches = clickBatches(STEPS.length);
  const site = await stage(logFiles(batches));
  const stream = site.start({ executors: 2, parallelism: 2 });
  let kills = 0;
  const arm = () => {
    const [place, moment] = STEPS[kills] ?? [];
    if (!place) return;
    site.at(place, moment, kills + 1, () => {
      process.kill(executorsOf(stream.scratch)[0].pid, 'SIGKILL');
      kills++;
      arm();
    });
  };
  arm();
  expect([(await stream.ended).code, kills]).toEqual([0, STEPS.length]);
  expect(await adsInMysql(site.database)).toEqual(expectedAds(batches, ADS.params).tables);
});

it('waits out an outage of MySQL, and then finds that another driver has the tables', async () => {
  const batches = clickBatches(3);
  const site = await stage(logFiles(batches));
  const stream = site.start();
  site.at('commit', 'after', 2, () => Object.assign(site, { isMysqlDown: true }));
  await stream.until({ batch: 1, waitingFor: expect.stringContaining('MySQL') });
  site.at('commit', 'after', 3, () => Object.assign(site, { isMysqlDown: true }));
  site.isMysqlDown = false;
  await expect.poll(() => site.trap).toBeUndefined();
  await site.database.query('UPDATE quern_stream SET epoch = epoch + 1');
  site.isMysqlDown = false;
  expect((await stream.ended).stderr).toMatch(/Another driver has taken the MySQL table/);
  expect(await adsInMysql(site.database)).toEqual(expectedAds(batches.slice(0, 2), ADS.params).tables);
});
