// A driver is killed at each step of its commit. The next attempt finishes that, or computes again, and never doubles.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { folderWith } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { startProxy } from '../support/proxy.ts';
import { resultsIn } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';

const newDatabase = useMysql();
const newBucket = useS3();

// Its rows say which attempt computed them.
const inline = `import { defineJob, range } from 'quern';
  const rows = range(1).withColumns({ made_by: process.env.ATTEMPT });
  export default defineJob({ run({ warn }) { warn('odd: a value', 'odd'); return { a: rows, b: rows }; } });`;
const tablesBy = (attempt) =>
  Object.fromEntries(['a', 'b'].map((name) => [name, [{ id: '0', made_by: String(attempt) }]]));

const attemptOf = (output, attempt, env) =>
  launch(
    { script: { inline }, executors: 0, output: { format: 'json', ...output } },
    { attempt, env: { MYSQL_PASSWORD: PASSWORD, ATTEMPT: String(attempt), ...env } },
  );

/** Kills the first attempt as it sends `pattern`, or else once the server has answered that. */
async function killedAt(port, pattern, moment, start) {
  const kill = (connection) => {
    first.child.kill('SIGKILL');
    connection.answer('');
  };
  const proxy = await startProxy(port, {
    onRequest: (connection) => moment === 'before' && pattern.test(connection.sent) && kill(connection),
    onAnswer: (connection) => pattern.test(connection.sent) && kill(connection),
  });
  const first = await start(proxy.port);
  expect((await first.ended).code).toBeNull();
}

async function killedInMysql(moment, more = {}) {
  const database = await newDatabase();
  const through = (port) => ({
    ...database.spec,
    url: database.spec.url.replace(`:${database.port}/`, `:${port}/`),
    tls: { mode: 'disabled' },
  });
  await killedAt(database.port, /REPLACE INTO quern_commit.*COMMIT$/s, moment, (port) =>
    attemptOf({ ...more, mysql: through(port) }, 1),
  );
  return database;
}

it.for([
  ['before', 2],
  ['after', 1],
])("killed %s MySQL's commit, leaves the rows and files of attempt %i", async ([moment, winner]) => {
  const path = folderWith();
  const { spec: mysql, tablesOf, query } = await killedInMysql(moment, { path });
  for (const attempt of [2, 3]) {
    const report = await (await attemptOf({ mysql, path }, attempt)).outcome();
    expect(report).toMatchObject({ phase: 'Succeeded', tables: { a: { rows: 1 } }, taskId: '1', warnings: ['odd'] });
    expect(report.progress.tasksDone).toBe(report.metrics.tasks);
    expect([await tablesOf(['a', 'b'], 1), resultsIn(path).tables]).toEqual([tablesBy(winner), tablesBy(winner)]);
    expect(readdirSync(path).sort()).toEqual(['a.jsonl', 'b.jsonl', 'events.jsonl', 'report.html', 'run.json']);
    expect(await query('SELECT task_status FROM task')).toEqual([{ task_status: 'Succeeded' }]);
  }
});

it('computes again if the staged files have been lost', async () => {
  const path = folderWith();
  const { spec: mysql, tablesOf } = await killedInMysql('after', { path });
  rmSync(join(path, '_staging'), { recursive: true });
  expect((await (await attemptOf({ mysql, path }, 2)).outcome()).failure.reason).toBe('Unavailable');
  await (await attemptOf({ mysql, path }, 3)).outcome();
  expect([await tablesOf(['a', 'b'], 1), resultsIn(path).tables]).toEqual([tablesBy(3), tablesBy(3)]);
});

it("does without its record for a user's own task row, if that user may not create a table", async () => {
  const { spec, query, tablesOf } = await newDatabase();
  await (await attemptOf({ mysql: spec }, 1)).outcome();
  await query(`DROP TABLE quern_commit; REVOKE CREATE ON * FROM ${new URL(spec.url).username}`);
  expect((await (await attemptOf({ mysql: { ...spec, taskId: 1 } }, 2)).outcome()).phase).toBe('Succeeded');
  expect(await tablesOf(['a', 'b'], 1)).toEqual(tablesBy(2));
});

it.for([
  ['its record', /PUT \S+_commit.json/, 'before', 2],
  ['its record', /PUT \S+_commit.json/, 'after', 1],
  ['a table', /POST \S+b.jsonl\?\S*uploadId/, 'after', 1],
  ['run.json', /PUT \S+run.json/, 'after', 1],
])('in S3, killed at %s (%s, %s), leaves the files of attempt %i', async ([, pattern, moment, winner]) => {
  const bucket = await newBucket();
  const output = { path: `${bucket.url}/out` };
  await killedAt(bucket.port, pattern, moment, (port) => attemptOf(output, 1, bucket.envFor('127.0.0.1', port)));
  expect((await (await attemptOf(output, 2, bucket.envFor())).outcome()).phase).toBe('Succeeded');
  const folder = await bucket.download('out');
  expect(resultsIn(folder).tables).toEqual(tablesBy(winner));
  expect(readdirSync(folder).sort()).toEqual(['a.jsonl', 'b.jsonl', 'events.jsonl', 'report.html', 'run.json']);
});

it('tells an outage, which is worth a retry, from a mistake', async () => {
  const { spec } = await newDatabase();
  const bucket = await newBucket();
  const { port } = await startProxy(bucket.port, { onRequest: (connection) => connection.cut() });
  const down = { ...bucket.envFor('127.0.0.1', port), AWS_MAX_ATTEMPTS: '1' };
  const cases = [
    [{ path: bucket.url }, down],
    [{ path: 's3://no-such-bucket' }, bucket.envFor()],
    [{ mysql: { url: `mysql://quern@127.0.0.1:${await freePort()}/shop` } }],
    [{ mysql: spec }, { MYSQL_PASSWORD: 'wrong' }],
  ];
  const reasons = cases.map(
    async ([output, env]) => (await (await attemptOf(output, 1, env)).outcome()).failure.reason,
  );
  expect(await Promise.all(reasons)).toEqual(['Unavailable', 'OutputFailed', 'Unavailable', 'OutputFailed']);
});
