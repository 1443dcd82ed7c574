// A real Spark Connect server for one test file, or for one test.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { Connection } from '../../runtime/spark/connection.ts';
import { queryOf } from '../../runtime/spark/dialect.ts';
import { newFolder, removeFolder } from './folder.ts';
import { ROOT } from './quern.ts';

export const TOKEN = 'only-for-this-test';

const script = (name, args, env) =>
  promisify(execFile)(join(ROOT, 'hack/services', name), args, { env: { ...process.env, ...env } });

/** On loopback it wants a token. Elsewhere that would need TLS. */
export async function startSpark({ host = '127.0.0.1', onEnd = afterAll } = {}) {
  const folder = newFolder();
  const port = await freePort();
  onEnd(async () => {
    await script('stop.sh', [folder]);
    removeFolder(folder);
  });
  // Compiling Java well does not pay for such small jobs.
  const flags = [
    ...(host === '127.0.0.1' ? ['--conf', `spark.connect.authenticate.token=${TOKEN}`] : []),
    // Each longer query must then be picked up again.
    ...['--conf', 'spark.connect.execute.reattachable.senderMaxStreamDuration=1s'],
    '--driver-java-options',
    '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
  ];
  await script('start-spark.sh', [folder, String(port), ...flags], { BIND: host });
  process.env.SPARK_TOKEN = TOKEN;
  const spark = { connect: `sc://${host}:${port}`, tokenEnv: 'SPARK_TOKEN' };
  return {
    port,
    spec: { engine: 'spark', spark, executors: undefined, parallelism: 2 },
    log: () => readFileSync(join(folder, 'log'), 'utf8'),
    /** Runs a command, as Spark's owner would. */
    async command(text) {
      const connection = new Connection(spark, { name: 'test', runId: randomUUID() });
      await connection
        .execute({ rows: queryOf(text) }, AbortSignal.timeout(120_000))
        .finally(() => connection.close([]));
    },
  };
}
