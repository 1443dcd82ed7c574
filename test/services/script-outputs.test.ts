// A script that lies in S3, and its tables and checkpoints in S3 and MySQL.
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { useS3 } from '../support/s3.ts';
import { notesIn, runIn, scriptFolder } from '../support/script.ts';

const newBucket = useS3();
const newDatabase = useMysql();

const SCRIPT = `import { appendFileSync } from 'node:fs';
  import { defineJob, range } from 'quern';
  export function* work(rows) { appendFileSync('notes', 'worked\\n'); yield* rows; }
  export default defineJob({ name: 'mine', tables: { sums: { key: ['kind'] } }, async run({ params }) {
    const rows = range(1000).repartition(3).mapPartitions(work, { id: 'bigint' }).withColumns({ kind: 'id % 2' }).checkpoint('rows');
    await rows.write('all', { partitionBy: ['kind'] });
    if (params.fails) throw new Error('too soon');
    return { sums: rows.aggregate(['kind'], { sum: 'sum(id + 9007199254740993)', price: 'max(id * 0.01)' }), some: rows.filter('id < 2').select('id') };
  } });`;

it('leaves only its checkpoint when it fails, and publishes all from that the next time', {
  tags: 'slow',
}, async () => {
  const bucket = await newBucket({ 'code/job.ts': SCRIPT });
  const database = await newDatabase();
  const output = { path: `${bucket.url}/out`, format: 'parquet', mysql: database.spec };
  const folder = scriptFolder('', {
    script: { path: `${bucket.url}/code/job.ts` },
    executors: 2,
    checkpoint: `${bucket.url}/saved`,
    output,
  });
  const run = (fails) =>
    runIn(folder, ['--set', `params.fails=${fails}`], { env: { ...bucket.envFor(), MYSQL_PASSWORD: PASSWORD } });
  const keysIn = async (prefix) => (await bucket.list(prefix)).map(({ Key }) => Key);

  expect((await run(true)).stderr).toMatch(/too soon\n\s+at run \(job\.ts:7/);
  expect(await keysIn('out/')).toEqual(['out/_failed/events.jsonl', 'out/_failed/report.html', 'out/_failed/run.json']);
  expect(await bucket.unfinishedUploads()).toEqual([]);

  expect(await run(false)).toMatchObject({ code: 0 });
  expect([notesIn(folder).length, await keysIn('saved/'), await bucket.unfinishedUploads()]).toEqual([3, [], []]);
  const counts = `SELECT kind, count(*) AS n FROM '${await bucket.download('out')}/all/*/*.parquet' GROUP BY kind ORDER BY kind`;
  expect(await plainDuckDb(counts)).toEqual([
    { kind: '0', n: '500' },
    { kind: '1', n: '500' },
  ]);
  expect(await database.tablesOf(['sums', 'some'], 1)).toEqual({
    sums: [0n, 1n].map((kind) => ({
      kind: String(kind),
      sum: String(500n * (9007199254740993n + kind) + 249_500n),
      price: `9.9${8n + kind}`,
    })),
    some: [{ id: '0' }, { id: '1' }],
  });
});

it('reuses a checkpoint of rows from MySQL in a retry, and never in another run', async () => {
  const { spec, query } = await newDatabase();
  await query('CREATE TABLE prices (price INT); INSERT INTO prices VALUES (1)');
  const inline = `import { defineJob } from 'quern';
    export default defineJob({ async run({ input }) {
      const [{ sum }] = await input('prices').checkpoint('prices').aggregate([], { sum: 'sum(price)' }).collect();
      throw new Error('The sum is ' + sum);
    } });`;
  const inputs = { prices: { mysql: { ...spec, table: 'prices' } } };
  const job = { script: { inline }, inputs, checkpoint: folderWith(), executors: 0 };
  const sumIn = async (run, attempt) => {
    const { failure } = await (await launch(job, { run, attempt, env: { MYSQL_PASSWORD: PASSWORD } })).outcome();
    return /The sum is (\d+)/.exec(failure.message)?.[1];
  };
  expect(await sumIn('first', 1)).toBe('1');
  await query('UPDATE prices SET price = 2');
  expect([await sumIn('first', 2), await sumIn('second', 1)]).toEqual(['1', '2']);
});
