// `engine: spark` against a real Spark: the same tables as our own engine gives, in the same places.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { certificate } from '../support/certificates.ts';
import { acrossChange, asWritten, CLOCK_CHANGES, SHORT_SESSIONS } from '../support/clocks.ts';
import { folderWith, newFolder, removeFolder } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { launch } from '../support/launched.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { startProxy } from '../support/proxy.ts';
import { manifestOf, quern, resultsOf, start } from '../support/quern.ts';
import { ACTION_COLUMNS, delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';
import { startSpark, TOKEN } from '../support/spark.ts';
import { withTestHosts } from '../support/test-hosts.ts';

const newDatabase = useMysql();
const spark = await startSpark();
const generated = newFolder();
afterAll(() => removeFolder(generated));
const GENERATED = Object.fromEntries(Object.keys(SHOP_INPUTS).map((name) => [name, { path: join(generated, name) }]));

/** The awkward shop, with its actions in files whose sizes are not in the order of their names. */
function awkwardFiles() {
  const shop = shopOf(5, 150);
  const actions = [
    ...shop.actions,
    { ...shop.actions[0], action_time: null },
    { ...shop.actions[0], session_id: null },
  ];
  const part = (from, to) => delimited(actions.slice(from, to), ACTION_COLUMNS);
  return {
    ...shopFiles(shop),
    'actions/a b.csv': part(0, 300),
    'actions/a!.csv': part(300, 2000),
    'actions/b.csv': part(2000),
  };
}
const AWKWARD = { ...SHOP_INPUTS, actions: { path: 'actions' } };

async function expectTheSame(spec, files) {
  const ours = await resultsHere(spec, files);
  const theirs = await resultsHere({ ...spec, ...spark.spec }, files);
  expect(Object.values(ours.tables).map((rows) => rows.length > 0)).not.toContain(false);
  expect(theirs.tables).toEqual(ours.tables);
  expect([theirs.report.warnings.toSorted(), theirs.report.advice]).toEqual([ours.report.warnings.toSorted(), []]);
  expect(theirs.report.metrics.skippedRows).toBe(ours.report.metrics.skippedRows);
  return theirs;
}

it('gives the tables of all three analyses on generated Parquet', async () => {
  expect(await quern(generated, ['generate', '--rows=30000', '--skew=0.05', '--out=.'])).toMatchObject({ code: 0 });
  const { report, out } = await expectTheSame({
    inputs: GENERATED,
    params: { startAge: 20, endAge: 45, sampleSize: 200 },
  });
  expect(report.metrics.inputRows).toBe(30_000);
  expect(readFileSync(join(out, 'report.html'), 'utf8')).toMatch(/Visit length.*Spark took/s);
  await expectTheSame({ analysis: 'page-conversion', inputs: GENERATED, params: { targetPageFlow: [1, 2, 3, 4] } });
  await expectTheSame({ analysis: 'area-top-products', inputs: GENERATED, params: { startDate: '2026-03-03' } });
});

it.for([
  ['page-conversion', { targetPageFlow: [1, 2, 1, 2, 9] }],
  ['area-top-products', { top: 4 }],
])('gives those of %s on awkward text', { tags: 'slow' }, ([analysis, params]) =>
  expectTheSame({ analysis, params, inputs: AWKWARD }, awkwardFiles()),
);

it.for([
  ['session', { sampleSize: 40, seed: 7 }],
  [
    'session',
    {
      keywords: ["o'clock", '火锅'],
      categoryIds: ['2053013555631882655', 3],
      cities: ['city1', 'city2'],
      endDate: '2026-03-02',
    },
  ],
  ['session', { sessionGap: '7m', sex: 'male' }],
  ['page-conversion', { targetPageFlow: [2, 3], sessionGap: '2m' }],
])('gives those of %s with %j', { tags: 'slow' }, ([analysis, params]) =>
  expectTheSame({ analysis, params, inputs: AWKWARD }, awkwardFiles()),
);

it('reads text ids, epoch times and a file with no header as our engine does', { tags: 'slow' }, async () => {
  const rows = shopOf(2, 60).actions.map((row) => ({
    ...row,
    date: null,
    page_id: `/p${row.page_id}`,
    action_time: Date.parse(`${row.action_time}Z`),
  }));
  const inputs = { actions: { path: 'a.txt', types: { page_id: 'varchar' } } };
  const params = { targetPageFlow: ['/p1', '/p2'], startDate: '2026-03-03' };
  const files = { 'a.txt': delimited(rows, ACTION_COLUMNS, { delimiter: '\x01', header: false }) };
  await expectTheSame({ analysis: 'page-conversion', inputs, params, timeZone: 'Asia/Shanghai' }, files);
});

it.for([
  ['session', CLOCK_CHANGES[0], { sampleSize: 20 }],
  ['session', CLOCK_CHANGES[1], { sampleSize: 20, sessionGap: '7m' }],
  ['page-conversion', CLOCK_CHANGES[0], { targetPageFlow: [1, 2, 3] }],
  ['page-conversion', CLOCK_CHANGES[2], { targetPageFlow: [1, 2, 3] }],
])('gives those of %s across the change of the clocks %j', { tags: 'slow' }, ([analysis, change, params]) => {
  const files = shopFiles(asWritten(acrossChange(shopOf(4, 60), change)));
  return expectTheSame({ analysis, params, inputs: SHOP_INPUTS, timeZone: change[0] }, files);
});

it('keeps the instants that select passes on, and those of a table', async () => {
  const files = { 'a.csv': delimited(SHORT_SESSIONS, ['session_id', 'page_id', 'time']) };
  const rows = SHORT_SESSIONS.map((row) => `('${row.session_id}', ${row.page_id}, timestamp'${row.time}')`);
  await spark.command(
    `CREATE TABLE instants USING orc AS SELECT * FROM VALUES ${rows} AS t(session_id, page_id, action_time)`,
  );
  const spec = { analysis: 'page-conversion', params: { targetPageFlow: [1, 2] }, timeZone: 'Europe/Berlin' };
  for (const actions of [
    { path: 'a.csv', select: { action_time: 'coalesce(time, null)' } },
    { sparkTable: 'instants' },
  ]) {
    const { tables } = await resultsHere({ ...spec, ...spark.spec, inputs: { actions } }, files);
    expect(tables.page_flow_hop).toMatchObject([{ hop_count: '3' }]);
  }
});

it('fails on no usable action, or on over half that are not', async () => {
  const run = (rows, params) =>
    resultsHere(
      { ...spark.spec, params, inputs: { actions: { path: 'a.csv' } } },
      { 'a.csv': `session_id,action_time\n${rows}` },
    );
  await expect(run('a,\nb,\nc,2026-03-01 10:00:00\n')).rejects.toThrow(/over half.*2 actions with no action_time/);
  await expect(run('')).rejects.toThrow(/"actions" has no row.*allowEmpty/);
  expect((await run('', { allowEmpty: true })).tables.session_aggr_stat).toMatchObject([{ session_count: '0' }]);
});

it("reads a partitioned table of Spark's catalog through select and where, into MySQL with its task row", async () => {
  await spark.command(`CREATE TABLE views USING orc PARTITIONED BY (dt) AS
    SELECT concat('v', id DIV 3) AS visit, id % 3 + 1 AS page, 1772323200 + id AS at, 20260301 + id DIV 6 AS dt FROM range(12)`);
  const actions = {
    sparkTable: 'default.views',
    select: { session_id: 'visit', page_id: 'page', action_time: 'at', date: 'dt' },
    where: "visit <> 'v0'",
  };
  const database = await newDatabase();
  const spec = {
    ...spark.spec,
    analysis: 'page-conversion',
    inputs: { actions },
    params: { targetPageFlow: [1, 2, 3], endDate: '2026-03-01' },
  };
  const { report, tables } = await resultsOf(
    { ...spec, output: { mysql: database.spec } },
    {},
    { env: { MYSQL_PASSWORD: PASSWORD } },
  );
  expect(tables.page_flow_hop).toMatchObject([{ hop_count: '1' }, { funnel_sessions: '1' }]);
  expect(await database.tablesOf(Object.keys(tables), report.taskId)).toEqual(tables);
  expect(await database.query('SELECT task_type, task_status FROM task')).toEqual([
    { task_type: 'page-conversion', task_status: 'Succeeded' },
  ]);
  await expect(resultsHere({ ...spec, params: { ...spec.params, endDate: '2020-01-01' } })).rejects.toThrow(
    'run from 2026-03-01 to 2026-03-02',
  );
});

const SALES = { 'sales.csv': 'shop;amount;code\nnorth;5;007\nnorth;7;1\nsouth;4;\n' };
const sqlJob = (queries, more = {}) =>
  resultsHere({ ...spark.spec, sql: queries, inputs: { sales: { path: 'sales.csv' } }, ...more }, SALES);

it('refuses a MySQL table that lacks a column before Spark computes anything', async () => {
  const { query, spec: mysql } = await newDatabase();
  await query('CREATE TABLE t (task_id INT, a INT)');
  const job = {
    ...spark.spec,
    sql: { t: "select id as a, raise_error('Spark ran') as b from range(1)" },
    output: { mysql },
  };
  await expect(resultsOf(job, {}, { env: { MYSQL_PASSWORD: PASSWORD } })).rejects.toThrow('t has no column b');
});

it("runs queries in Spark's dialect, with bound params, every digit and their order", async () => {
  const text = `'); drop table x; -- \\ \${env:HOME} $least`;
  const queries = {
    best: `with totals as (select * from totals) select shop, $text as text, '$least' as plain from totals
      where total > $least and array_contains($shops, shop) and array_contains($sums, total); -- done`,
    totals: 'select shop, sum(amount) as total, max(code) as code from sales group by shop order by total',
    values: `select 9223372036854775807 as big, 12345678901234567890.123456789BD as exact, double('nan') as nan, 0.1D as tenth, $rate as rate, null as none,
      timestamp'2026-03-01 00:00:00.5Z' as at, date'2026-03-01' as day, x'00ff' as bytes, map(1, array(2.5D, null)) as map, named_struct('a b', true) as struct, 1 as big`,
    partitions:
      'select count(distinct part) as n from (select spark_partition_id() as part, count(*) from range(99) group by id % 50)',
  };
  const params = { text, least: 10, shops: ['north'], sums: [12, 2.5], rate: 0.07 };
  const conf = { 'spark.sql.adaptive.enabled': 'false' };
  const { out, tables } = await sqlJob(queries, {
    params,
    timeZone: 'Asia/Shanghai',
    parallelism: 3,
    spark: { ...spark.spec.spark, conf },
  });
  expect([tables.best, tables.partitions]).toEqual([[{ shop: 'north', text, plain: '$least' }], [{ n: '3' }]]);
  expect(['totals', 'values'].map((name) => readFileSync(join(out, `${name}.jsonl`), 'utf8'))).toEqual([
    '{"shop":"south","total":4,"code":null}\n{"shop":"north","total":12,"code":"1"}\n',
    '{"big":9223372036854775807,"exact":12345678901234567890.123456789,"nan":"NaN","tenth":0.1,"rate":0.07,"none":null,"at":"2026-03-01 08:00:00.5",' +
      '"day":"2026-03-01","bytes":"\\\\x00\\\\xFF","map":{"1":[2.5,null]},"struct":{"a b":true},"big_1":1}\n',
  ]);
});

it.for([
  [{ q: 'select shop,\n  amont from sales' }, /^spec.sql.q, line 2, column 3: .*amont/],
  [{ q: 'select shop from sales\nwhere shop = = 1' }, /^spec.sql.q, line 2, column \d+: .*Syntax error/],
  [{ q: 'select int(shop) from sales' }, /^spec.sql.q: .*'north'/],
  [{ q: 'select * from default.views' }, 'reads "default.views", which is no input'],
  [{ q: 'drop table views' }, /^spec.sql.q.*Syntax error/],
  [{ a: 'select * from b', b: 'with c as (select * from a) select * from c' }, 'a reads b reads a'],
])('names the mistake in %j', async ([queries, message]) => {
  await expect(sqlJob(queries)).rejects.toThrow(message);
});

it('names an input that is missing or not clean', async () => {
  const run = (sales, text) =>
    resultsHere({ ...spark.spec, sql: { q: 'select shop from sales' }, inputs: { sales } }, { 'a.csv': text ?? '' });
  await expect(run({ path: 'nowhere' })).rejects.toThrow(/^Input "sales": .*nowhere/);
  await expect(run({ sparkTable: 'nothing' })).rejects.toThrow(/^Input "sales": .*nothing/);
  await expect(run({ path: 'a.csv' }, Buffer.from('shop,n\nZ\xfcrich,1\n', 'latin1'))).rejects.toThrow(
    'is not in UTF-8',
  );
  await expect(run({ path: 'a.csv' }, `shop,n\n${'a,1\n'.repeat(50)}b\n`)).rejects.toThrow(/a\.csv.*MALFORMED/s);
});

it('speaks TLS, and is refused without the right token or the right CA', async () => {
  const ca = certificate('ca');
  const other = certificate('other');
  const { cert, key } = certificate('server', ca, '-addext', 'subjectAltName=DNS:localhost');
  const gateway = createServer(
    { cert: readFileSync(cert), key: readFileSync(key), ALPNProtocols: ['h2'] },
    (client) => {
      const upstream = connect(spark.port, '127.0.0.1').on('error', () => client.destroy());
      client
        .on('error', () => upstream.destroy())
        .pipe(upstream)
        .pipe(client);
    },
  ).listen(0, '127.0.0.1');
  await once(gateway, 'listening');
  onTestFinished(() => void gateway.close());
  Object.assign(process.env, {
    CA: readFileSync(ca.cert, 'utf8'),
    OTHER_CA: readFileSync(other.cert, 'utf8'),
    WRONG: 'wrong-token',
  });
  const secure = { connect: `sc://localhost:${gateway.address().port}`, tokenEnv: 'SPARK_TOKEN', tls: { caEnv: 'CA' } };
  const run = (more) => resultsHere({ ...spark.spec, sql: { q: 'select 1 as one' }, spark: { ...secure, ...more } });
  const { tables, out } = await run({});
  expect(tables.q).toEqual([{ one: '1' }]);
  expect(readFileSync(join(out, 'events.jsonl'), 'utf8')).not.toContain(TOKEN);
  await expect(run({ tokenEnv: 'WRONG' })).rejects.toThrow('Check spec.spark.tokenEnv');
  await expect(run({ tls: { caEnv: 'OTHER_CA' } })).rejects.toThrow(/Cannot use Spark.*certificate/);
  await expect(run({ connect: `sc://127.0.0.1:${await freePort()}` })).rejects.toThrow(
    /Cannot use Spark.*ECONNREFUSED/,
  );
});

it('uses TLS off loopback unless it is disabled, and takes secret settings from the environment', async () => {
  const env = { ...withTestHosts(), NAME: 'quern-secret-name' };
  const work = { ...spark.spec, sql: { q: 'select 1 as one' } };
  const connect = `sc://spark.test:${spark.port}`;
  await expect(resultsOf({ ...work, spark: { connect } }, {}, { env })).rejects.toThrow(
    /ended with 2.*speaks no TLS.*tls: \{mode: disabled\}/s,
  );

  let sent = '';
  const proxy = await startProxy(spark.port, { onRequest: (_, text) => (sent += text) });
  const confEnv = { 'fs.s3a.secret.key': 'NAME' };
  const plain = { ...work.spark, connect: `sc://spark.test:${proxy.port}`, tls: { mode: 'disabled' }, confEnv };
  const { tables, events, report } = await resultsOf({ ...work, spark: plain }, {}, { env });
  expect(tables.q).toEqual([{ one: '1' }]);
  expect(sent).toMatch(/fs\.s3a\.secret\.key..quern-secret-name/s);
  expect(JSON.stringify([events, report])).not.toContain(env.NAME);
});

const ENDLESS = {
  ...spark.spec,
  sql: { q: "select reflect('java.lang.Thread', 'sleep', id) from range(1000, 1000000, 1, 7)" },
};

/** Resolves once Spark works on it, with a function that waits until its tasks have been killed. */
async function endless(begin) {
  const from = spark.log().length;
  const has = (pattern) => expect.poll(() => pattern.test(spark.log().slice(from)), { interval: 200 }).toBe(true);
  const driver = await begin();
  await has(/with 7 tasks.*Running task/s);
  return { ...driver, cancelled: () => has(/Lost task.*TaskKilled/) };
}

it('cancels the work on Spark when its driver is told to end, as that of a deleted job is', async () => {
  const folder = folderWith({ 'job.yaml': manifestOf(ENDLESS) });
  const { child, ended, cancelled } = await endless(() =>
    start(folder, ['run', 'job.yaml'], { node: process.env.QUERN_HOST_NODE }),
  );
  child.kill('SIGTERM');
  expect((await ended).code).toBe(130);
  await cancelled();
});

it('cancels the work of a killed driver in the next attempt, which outlasts a broken connection', {
  tags: 'slow',
}, async () => {
  const { child, cancelled } = await endless(() => launch(ENDLESS));
  child.kill('SIGKILL');
  let cuts = 0;
  const proxy = await startProxy(spark.port, {
    onAnswer: (link) => link.sent.includes('to_json') && ++cuts === 4 && link.cut(),
  });
  const sql = { q: "select reflect('java.lang.Thread', 'sleep', 1500L) as slept" };
  const { outcome } = await launch(
    { ...ENDLESS, sql, spark: { ...ENDLESS.spark, connect: `sc://127.0.0.1:${proxy.port}` } },
    { attempt: 2 },
  );
  expect([await outcome(), proxy.connections]).toMatchObject([{ phase: 'Succeeded', tables: { q: { rows: 1 } } }, 2]);
  await cancelled();
});
