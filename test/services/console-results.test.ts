// The console's reading of a cluster job's results from S3 and MySQL. test/api and test/cluster have it with a real API server.
import { expect, it, onTestFinished } from 'vitest';
import { JobResults } from '../../console/cluster/results.ts';
import { pageOf } from '../../console/result-tables.ts';
import { ResultBrowser, serverTablesOf } from '../../runtime/run/results.ts';
import { folderWith } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { useS3 } from '../support/s3.ts';

const newDatabase = useMysql();
const newBucket = useS3();

it('pages and filters one table alike from S3 and from MySQL, with the credentials of the job', async () => {
  const [database, bucket] = await Promise.all([newDatabase(), newBucket()]);
  const env = { ...bucket.envFor('127.0.0.1'), MYSQL_PASSWORD: PASSWORD };
  const sql = { numbers: 'select 9223372036854775800 + n as id, n % 2 as odd from range(5) t(n) order by id' };
  const output = { path: `${bucket.url}/out`, mysql: database.spec };
  const status = await (await launch({ sql, executors: 0, output }, { env })).outcome();
  expect(status).toMatchObject({ phase: 'Succeeded' });

  const browser = await ResultBrowser.open(folderWith());
  onTestFinished(() => browser.close());
  const data = Object.fromEntries(
    Object.entries(env).map(([name, value]) => [name, Buffer.from(value).toString('base64')]),
  );
  const cluster = { kube: { send: async () => ({ data }) }, browser, analyses: {}, namespaces: [], isShared: false };
  const resultsOf = (own) => {
    const spec = { sql, output: own, envFrom: [{ secretRef: { name: 'keys' } }] };
    const metadata = { name: 'job', namespace: 'shop', uid: 'run', creationTimestamp: status.startTime };
    return new JobResults(cluster, { metadata, spec, status }, folderWith());
  };

  for (const own of [{ path: output.path }, { mysql: output.mysql }]) {
    const selection = { filter: { column: 'odd', value: '0' }, window: { offset: 1, limit: 1 } };
    expect(await pageOf(browser, await resultsOf(own).table('numbers'), selection)).toMatchObject({
      columns: ['id', 'odd'],
      rows: [['9223372036854775802', '0']],
      totalRows: 3,
    });
    expect((await resultsOf(own).content()).results.tables).toMatchObject([{ name: 'numbers', totalRows: 5 }]);
  }
  await expect(resultsOf({ path: `${bucket.url}/other` }).table('numbers')).rejects.toMatchObject({ statusCode: 404 });
  await database.query('DROP TABLE numbers');
  await expect(resultsOf({ mysql: output.mysql }).table('numbers')).rejects.toMatchObject({ reason: 'InputNotFound' });
});

it('tells at once of a MySQL that is overloaded, and does not wait for it as a job does', async () => {
  const database = await newDatabase();
  await database.query(`CREATE FUNCTION overloaded() RETURNS INT DETERMINISTIC
    BEGIN SIGNAL SQLSTATE '08004' SET MYSQL_ERRNO = 1040; RETURN 1; END`);
  await database.query('CREATE VIEW numbers AS SELECT 1 AS id FROM DUAL WHERE overloaded()');
  const output = { mysql: database.spec };
  const access = { output, environment: async () => ({ MYSQL_PASSWORD: PASSWORD }), addressOf: (url) => url };
  const table = await (await serverTablesOf(output))(access, 'numbers');
  const refusals = async () => Number((await database.query("SHOW GLOBAL STATUS LIKE 'Com_signal'"))[0].Value);
  const before = await refusals();
  await expect(table.count()).rejects.toMatchObject({ reason: 'Unavailable' });
  // The second try is for a pooled connection that the server has closed.
  expect((await refusals()) - before).toBe(2);
});
