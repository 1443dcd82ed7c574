// A real MySQL or MariaDB for one test file, with a new database and user for each test.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { newFolder, removeFolder } from './folder.ts';
import { comparable, ROOT } from './quern.ts';

export const PASSWORD = 'p@ss/w0rd "#é';

/** Returns the function that makes a database. `alsoBind` is a further address for the server to listen on. */
export function useMysql({ alsoBind = '', options = [] } = {}) {
  const folder = newFolder();
  let port = 0;
  let databases = 0;
  beforeAll(async () => {
    port = await freePort();
    const env = { ...process.env, ALSO_BIND: alsoBind };
    execFileSync(join(ROOT, `hack/services/start-${process.env.SQL_SERVER}.sh`), [folder, String(port), ...options], {
      env,
    });
  });
  afterAll(() => {
    execFileSync(join(ROOT, 'hack/services/stop.sh'), [folder]);
    removeFolder(folder);
  });

  return async (host = '127.0.0.1') => {
    const name = `shop${++databases}`;
    const exact = { supportBigNumbers: true, bigNumberStrings: true, dateStrings: true, multipleStatements: true };
    const root = await createConnection({ host: '127.0.0.1', port, user: 'root', ...exact });
    onTestFinished(() => root.end());
    const query = async (text, values) => (await root.query(text, values))[0];
    await query(
      `CREATE DATABASE ${name} CHARACTER SET utf8mb4; USE ${name}; CREATE USER ${name} IDENTIFIED BY ?;
       GRANT CREATE, SELECT, INSERT, UPDATE, DELETE ON ${name}.* TO ${name}`,
      [PASSWORD],
    );
    const rowsOf = async (table, taskId) => {
      const rows = await query('SELECT * FROM ?? WHERE task_id = ?', [table, taskId]);
      return comparable(rows.map(({ task_id: _, ...row }) => withoutZeroFractions(row)));
    };
    const tablesOf = async (tables, taskId) =>
      Object.fromEntries(await Promise.all(tables.map(async (table) => [table, await rowsOf(table, taskId)])));
    return {
      query,
      tablesOf,
      port,
      spec: { url: `mysql://${name}@${host}:${port}/${name}`, passwordEnv: 'MYSQL_PASSWORD' },
    };
  };
}

function withoutZeroFractions(row) {
  const shown = ([name, value]) => [name, name.endsWith('_time') ? value.replace(/\.0+$/, '') : value];
  return Object.fromEntries(Object.entries(row).map(shown));
}
