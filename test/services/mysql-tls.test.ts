// Each TLS mode against servers with a certificate of our own, and with none.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { certificate } from '../support/certificates.ts';
import { folderWith } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { manifestOf, quern } from '../support/quern.ts';

const ca = certificate('ca');
const server = certificate('server', ca, '-addext', 'subjectAltName=IP:127.0.0.1');
const client = certificate('client', ca);
const FILES = { CA: ca.cert, OTHER_CA: certificate('other').cert, CERT: client.cert, KEY: client.key };
const env = {
  MYSQL_PASSWORD: PASSWORD,
  ...Object.fromEntries(Object.entries(FILES).map(([name, path]) => [name, readFileSync(path, 'utf8')])),
};

/** The error, or nothing. */
async function errorOf(mysql) {
  const job = manifestOf({
    analysis: 'page-conversion',
    params: { targetPageFlow: [1, 2] },
    mockData: { rows: 500 },
    executors: 0,
    output: { mysql },
  });
  const { code, stderr } = await quern(folderWith({ 'job.yaml': job }), ['run', 'job.yaml'], { env });
  return code === 0 ? '' : stderr;
}

describe('a server with a certificate', () => {
  const newDatabase = useMysql({
    options: [`--ssl-ca=${ca.cert}`, `--ssl-cert=${server.cert}`, `--ssl-key=${server.key}`],
  });

  it.for([
    ['encrypts by default', undefined, '127.0.0.1', 'SSL', /^$/],
    ['does not when told so', { mode: 'disabled' }, '127.0.0.1', 'SSL', /Access denied/],
    ["accepts the CA's server", { caEnv: 'CA' }, '127.0.0.1', 'SSL', /^$/],
    ['refuses it under another name', { caEnv: 'CA' }, 'localhost', 'SSL', /does not match/],
    ['unless only the CA is checked', { caEnv: 'CA', mode: 'verify-ca' }, 'localhost', 'SSL', /^$/],
    ["refuses another CA's", { caEnv: 'OTHER_CA' }, '127.0.0.1', 'SSL', /certificate/],
    ['shows a client certificate', { certEnv: 'CERT', keyEnv: 'KEY' }, '127.0.0.1', 'X509', /^$/],
  ])('%s', async ([, tls, host, required, error]) => {
    const { spec, query } = await newDatabase(host);
    await query(`ALTER USER ?? REQUIRE ${required}`, [new URL(spec.url).username]);
    expect(await errorOf({ ...spec, tls })).toMatch(error);
  });
});

describe('a server without TLS', () => {
  const newDatabase = useMysql({ options: [process.env.SQL_SERVER === 'mysql' ? '--tls-version=' : '--skip-ssl'] });

  it('is used by default on loopback, and refused when TLS is required', async () => {
    const { spec } = await newDatabase();
    expect(await errorOf(spec)).toBe('');
    expect(await errorOf({ ...spec, tls: { mode: 'required' } })).toContain('does not support secure connection');
  });

  it('is refused by default under any other name, until the manifest turns TLS off', async () => {
    // The resolver takes this for 127.0.0.1, and Quern for the name of another host.
    const { spec, query } = await newDatabase('127.1');
    expect(await errorOf(spec)).toContain('tls: {mode: disabled}');
    expect(await query('SHOW TABLES')).toEqual([]);
    expect(await errorOf({ ...spec, tls: { mode: 'disabled' } })).toBe('');
  });
});
