// Specs that the API server and the command must judge alike. Each refused one comes with the field to blame.
const volumeMounts = [{ name: 'data', mountPath: '/data/' }];
const input = (more) => ({ volumeMounts, inputs: { actions: { path: '/data/a', ...more } } });
const script = (source) => ({ analysis: undefined, mockData: undefined, script: source });
const mysql = { url: 'mysql://quern@mysql:3306/shop' };

const kafka = { brokers: ['kafka:9092'], topics: ['clicks'] };
const STREAM = { analysis: 'ad-clicks', checkpoint: 's3://shop/saved' };

const spark = { connect: 'sc://spark:15002' };
const onSpark = (more, actions = { sparkTable: 'shop.actions' }) => ({
  engine: 'spark',
  spark,
  mockData: undefined,
  inputs: { actions },
  ...more,
});

export const specOf = (fields) => ({ analysis: 'session', mockData: {}, ...fields });

/** No refusal may repeat it. */
export const SECRET = 'hunter2';
const literal = (name) => ({ env: [{ name, value: SECRET }] });
const fromKafka = (more) => ({ ...STREAM, inputs: { clicks: { kafka: { ...kafka, ...more } } } });
const sasl = { mechanism: 'PLAIN', username: 'quern', passwordEnv: 'P' };
const tlsWithKey = { certEnv: 'C', keyEnv: 'P' };

export const WITH_SECRETS = [
  [{ output: { mysql: { url: `mysql://quern:${SECRET}@mysql:3306/shop` } } }, 'passwordEnv'],
  [{ output: { mysql: { url: `mysql://quern:a/#?${SECRET}@mysql/shop` } } }, 'passwordEnv'],
  [{ output: { mysql: { url: `jdbc:mysql://mysql/shop?user=quern&password=${SECRET}` } } }, 'passwordEnv'],
  [
    { inputs: { cities: { mysql: { url: `mysql://quern@azure:${SECRET}@mysql/shop`, table: 'city' } } } },
    'passwordEnv',
  ],
  [literal('AWS_SECRET_ACCESS_KEY'), 'secretKeyRef'],
  [{ ...literal('P'), output: { mysql: { ...mysql, passwordEnv: 'P' } } }, 'secretKeyRef'],
  [{ ...literal('P'), inputs: { cities: { mysql: { ...mysql, table: 'a', tls: tlsWithKey } } } }, 'secretKeyRef'],
  [{ ...literal('P'), ...fromKafka({ sasl }) }, 'secretKeyRef'],
  [onSpark({ ...literal('P'), spark: { ...spark, tokenEnv: 'P' } }), 'secretKeyRef'],
  [onSpark({ ...literal('P'), spark: { ...spark, confEnv: { 'a.b': 'P' } } }), 'secretKeyRef'],
  [onSpark({ spark: { connect: `sc://spark/;token=${SECRET}` } }), 'tokenEnv'],
  ...[
    { 'fs.s3a.secret.key': SECRET },
    { 'spark.sql.catalog.shop.Password': SECRET },
    { 'fs.azure.account.key.shop.dfs.core.windows.net': SECRET },
    { 'spark.sql.catalog.shop.url': `jdbc:mysql://db/shop?password=${SECRET}` },
  ].map((conf) => [onSpark({ spark: { ...spark, conf } }), 'spark.confEnv']),
  [fromKafka({ brokers: [`quern:${SECRET}@kafka:9092`] }), 'sasl.passwordEnv'],
];

export const ACCEPTED = [
  {
    ...fromKafka({ sasl, tls: { mode: 'disabled' } }),
    env: [
      { name: 'AWS_REGION', value: 'eu-west-1' },
      { name: 'STORED', valueFrom: { secretKeyRef: { name: 'kafka', key: 'password' } } },
      { name: 'P', value: '$(STORED)' },
    ],
  },
  onSpark({
    spark: {
      ...spark,
      tls: { mode: 'verify-identity', caEnv: 'CA' },
      conf: { 'fs.s3a.aws.credentials.provider': 'a.B', 'fs.s3a.endpoint': 'https://store:9000' },
      confEnv: { 'fs.s3a.secret.key': 'P' },
    },
  }),
  {},
  { engine: 'quern', analysis: undefined, mockData: undefined, sql: { a: 'select 1' } },
  onSpark({
    parallelism: 8,
    driver: { memory: '1Gi' },
    spark: { connect: 'sc://[::1]', tokenEnv: 'T', tls: {}, conf: { 'a.b': '1' } },
  }),
  onSpark({}, { path: '/only/on/spark', format: 'csv', where: 'true' }),
  { ...STREAM, inputs: { clicks: { kafka: { ...kafka, tls: {} } } } },
  { analysis: 'ad-clicks', stream: { until: 'drained', interval: '100ms' } },
  { executors: 0, cores: 0.25, memory: '384Mi', parallelism: 1, serializer: 'json' },
  { memory: '1.5Gi', driver: { memory: '1G' } },
  { timeZone: 'Asia/Shanghai' },
  { tuning: { broadcastThreshold: 0, maxSplitSize: '1Ki' } },
  { mockData: undefined, ...input({ delimiter: '\t' }) },
  { output: { mysql } },
  { output: { mysql: { url: 'mysql://quern@azure@[::1]:3306/shop' } } },
  { output: { mysql: { ...mysql, taskId: 7, tables: { task: { name: 'jobs' } }, tls: { caEnv: 'CA' } } } },
  { output: { path: 's3://shop/out/{{runDate}}', mysql: { ...mysql, taskId: '2053013555631882655' } } },
  { inputs: { cities: { mysql: { ...mysql, table: 'city' }, select: { area: 'region' } } } },
  { analysis: 'page-conversion', runTime: '2026-03-01' },
  { runTime: '2026-03-01T04:00:00+08:00' },
  { ...script({ inline: 'export default {}' }), checkpoint: 's3://shop/saved' },
  script({ configMap: { name: 'code', key: 'job.ts' } }),
  {
    tuning: { localityWait: '0s', heartbeatTimeout: '1.5m', fetchRetryWait: '250ms', cacheFraction: 0.5, strict: true },
  },
  { ...input({ path: '/data' }), scratch: { size: '10Gi', storageClass: 'fast' }, autoscale: { min: 2, max: 2 } },
  {
    queue: 'short',
    priority: -5,
    suspend: true,
    backoffLimit: 0,
    activeDeadlineSeconds: 1,
    ttlSecondsAfterFinished: 0,
  },
  { executor: { maxMemory: '4Gi', podTemplate: { metadata: { labels: { a: 'b' } }, spec: { fieldOfTomorrow: [1] } } } },
];

export const REFUSED = [
  [input({ path: `s3://KEY:a/${SECRET}@shop/a` }), 'AWS_SECRET_ACCESS_KEY'],
  [fromKafka({ tls: { mode: 'disabled', caEnv: 'CA' } }), 'with mode: disabled'],
  [onSpark({ spark: { ...spark, tls: { mode: 'disabled', ...tlsWithKey } } }), 'with mode: disabled'],
  [onSpark({ spark: { ...spark, tls: { mode: 'preferred' } } }), 'verify-identity'],
  [{ spark }, 'engine: spark and spark.connect together'],
  [onSpark({ spark: undefined }), 'engine: spark and spark.connect together'],
  [onSpark({ engine: undefined, spark: undefined }), 'sparkTable only with engine: spark'],
  [onSpark(script({ inline: 'a' })), 'TypeScript cannot run'],
  [onSpark(STREAM), 'runs no stream'],
  [onSpark({ memory: '4Gi' }), 'Spark has its own executors'],
  [onSpark({ tuning: {} }), 'spark.conf'],
  [onSpark({ mockData: {} }), 'takes no mockData'],
  [onSpark({}, { mysql: { ...mysql, table: 'a' } }), 'no mysql input'],
  [onSpark({}, { path: '/a', maxBadRows: 0 }), 'clean delimited text'],
  [onSpark({}, { path: '/a', format: 'json' }), 'clean delimited text'],
  [onSpark({}, { sparkTable: 'a`b' }), 'DATABASE.TABLE'],
  [onSpark({}, { sparkTable: 'a', delimiter: ',' }), 'reads a table'],
  [{ mockData: undefined }, 'needs inputs'],
  [{ analysis: 'sessions' }, 'analysis'],
  [{ analysis: undefined }, 'exactly one of analysis, sql and script'],
  [{ script: { inline: 'a' } }, 'exactly one of analysis, sql and script'],
  [{ sql: { a: 'select 1' } }, 'exactly one of analysis, sql and script'],
  [{ analysis: undefined, mockData: undefined, sql: {} }, 'needs a query'],
  [{ analysis: undefined, sql: { a: 'select 1' } }, 'mockData only for a built-in analysis'],
  [
    { analysis: undefined, mockData: undefined, sql: { a: 'select 1' }, stream: { until: 'drained' } },
    'takes stream only',
  ],
  [script({}), 'exactly one of'],
  [script({ inline: 'a', path: '/a.ts' }), 'exactly one of'],
  [script({ configMap: { name: 'code', key: '../a' } }), 'key'],
  [{ ...script({ inline: 'a' }), mockData: {} }, 'quern generate'],
  [{ checkpoint: 's3://shop/saved' }, 'only for a script'],
  [{ analysis: 'ad-clicks' }, 'needs a checkpoint'],
  [{ stream: { until: 'drained' } }, 'only for ad-clicks'],
  [{ analysis: 'ad-clicks', stream: { until: 'drained', interval: '0s' } }, '0.1s or more'],
  [{ inputs: { actions: { kafka } } }, 'only in a stream'],
  [{ ...STREAM, inputs: { clicks: { kafka: { ...kafka, brokers: ['a:1,b:2'] } } } }, 'brokers'],
  [{ tuning: { localityWait: '3' } }, '500ms'],
  [{ tuning: { heartbeatTimeout: '1999ms' } }, '2s or more'],
  [{ tuning: { cacheFraction: 1.5 } }, 'cacheFraction'],
  [{ executors: -1 }, 'executors'],
  [{ exectors: 2 }, 'exectors'],
  [{ cores: 0 }, 'cores'],
  [{ memory: '4g' }, '4Gi'],
  [{ memory: '512m' }, '512Mi'],
  [{ memory: '383Mi' }, '384Mi or more'],
  [{ driver: { memory: '100Mi' } }, 'driver.memory'],
  [{ parallelism: 0 }, 'parallelism'],
  [{ serializer: 'kryo' }, 'parquet-lz4'],
  [{ timeZone: 'Mars/Olympus' }, 'timeZone'],
  [{ timeZone: '+08:00' }, 'timeZone'],
  [{ tuning: { maxSplitSize: 1023 } }, 'maxSplitSize'],
  [{ tuning: { broadcastThreshold: '10m' } }, 'broadcastThreshold'],
  [input({ delimiter: '"' }), 'delimiter'],
  [input({ path: 'hdfs://shop/a' }), 'path'],
  [input({ path: 's3:///a' }), 's3://BUCKET/KEY'],
  [input({ path: '/data/{{today}}' }), '{{runDate}}'],
  [input({ path: undefined }), 'exactly one of path, mysql, kafka and sparkTable'],
  [input({ mysql: { ...mysql, table: 'a' } }), 'exactly one of path, mysql, kafka and sparkTable'],
  [input({ path: undefined, mysql: { ...mysql, table: 'a' }, delimiter: ',' }), 'takes none of'],
  [{ runTime: '2026-03-01 04:00' }, 'runTime'],
  [{ runTime: '2026-02-30' }, 'runTime'],
  [{ output: { mysql: { ...mysql, taskId: 'seven' } } }, 'taskId'],
  [{ output: { mysql: { ...mysql, tls: { mode: 'required', caEnv: 'CA' } } } }, 'caEnv'],
  [{ output: { mysql: { ...mysql, tls: { certEnv: 'CERT' } } } }, 'keyEnv'],
  [{ output: { mysql: { url: 'mysql://quern@mysql' } } }, 'mysql://USER@HOST:PORT/DATABASE'],
  [{ autoscale: { min: 3, max: 2 } }, 'min above max'],
  [{ autoscale: { min: 1 } }, 'max'],
  [{ scratch: { storageClass: 'fast' } }, 'needs a size'],
  [{ scratch: { size: '10g' } }, '4Gi'],
  [{ queue: 'Short jobs' }, 'queue'],
  [{ backoffLimit: -1 }, 'backoffLimit'],
  [{ activeDeadlineSeconds: 0 }, 'activeDeadlineSeconds'],
  [{ executor: { podTemplate: { nodeSelector: {} } } }, 'nodeSelector'],
];

export const scheduleOf = (fields) => ({ schedule: '@daily', jobTemplate: { spec: specOf({}) }, ...fields });

export const ACCEPTED_SCHEDULES = [
  { schedule: '*/15 8-18,22 1,15 JAN-jun mon-FRI', timeZone: 'Europe/Berlin', concurrencyPolicy: 'Replace' },
  { schedule: '5/20  0 ? * 7', successfulJobsHistoryLimit: 0 },
  { autotune: { memory: { min: '512Mi', max: '8Gi' }, executors: { max: 10 }, parallelism: { min: 4, max: 4 } } },
];

export const REFUSED_SCHEDULES = [
  ...['0 0 2 * * *', '0 24 * * *', '* * 0 * *', '*/0 * * * *', 'TZ=UTC 0 2 * * *', '@every 1h'].map((schedule) => [
    { schedule },
    'five cron fields',
  ]),
  [{ autotune: { memory: { min: '2Gi', max: '1500Mi' } } }, 'min above its max'],
  [{ autotune: { executors: { min: 3, max: 2 } } }, 'min above its max'],
  [{ timeZone: 'CEST+2' }, 'timeZone'],
  [{ concurrencyPolicy: 'forbid' }, 'Forbid'],
  [{ jobTemplate: { spec: specOf({ memory: '4g' }) } }, '4Gi'],
];

export const YAML_SCALARS = {
  '2015-12-20': '2015-12-20',
  yes: true,
  n: false,
  off: false,
  '010': 8,
  '0x10': 16,
  '1_000': 1000,
  '1e3': 1000,
  '12:30': '12:30',
  '"007"': '007',
};
