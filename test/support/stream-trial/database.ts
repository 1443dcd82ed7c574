// The trial's MySQL: a database of its own on a shared server, which loses transactions, fails over and turns read-only.
import { expect, onTestFinished } from 'vitest';
import { adsInMysql } from '../ads.ts';
import { PASSWORD } from '../mysql.ts';
import { startMysqlFaults } from '../mysql-faults.ts';

export const MYSQL_FAULTS = [
  'MySQL: lost transaction',
  'MySQL: failover to an old replica',
  'MySQL: failover with no driver',
  'MySQL: read-only',
];

export async function startDatabase(run, database) {
  const { draws, ledger, note, fired } = run;
  const faults = await startMysqlFaults(database.spec);
  onTestFinished(() => faults.close());
  /** Every other copy is newer, so this one stays a past of the server whichever of them is restored. */
  let oldest = null;

  /** A failover from a server that is not ahead of its replica loses nothing, and does not count. */
  async function failOver(replica, fault) {
    const isAhead = (await batchHeld()) > replica.batch;
    await faults.failOver(replica.copy);
    if (isAhead) fired(fault);
  }
  async function batchHeld() {
    const [{ batch }] = await database.query('SELECT max(batch) AS batch FROM quern_stream');
    return Number(batch);
  }
  /** The batch is read last, so the copy is at most that far. */
  const replicate = async () => ({ copy: await faults.copy(), batch: await batchHeld() });

  async function loseTransaction() {
    note('let MySQL lose its next transaction');
    const replica = await replicate();
    await run.write();
    await run.driver.waitFor(
      'the next batch',
      ({ batch, rows, skipped }) => batch > replica.batch || rows + skipped >= ledger.rows.length,
    );
    await failOver(replica, 'MySQL: lost transaction');
  }
  async function failOverToOldest() {
    note('fail over to a replica that stopped after the first batch');
    await failOver(oldest, run.driver ? 'MySQL: failover to an old replica' : 'MySQL: failover with no driver');
  }
  async function turnReadOnly() {
    note('make MySQL read-only');
    faults.isReadOnly = true;
    await run.write();
    await run.driver.waitFor('word that MySQL is read-only', ({ waitingFor }) => /read.only/i.test(waitingFor));
    faults.isReadOnly = false;
    fired('MySQL: read-only');
  }
  const nextFault = draws.deck([loseTransaction, failOverToOldest, turnReadOnly]);

  return {
    spec: faults.spec,
    env: { MYSQL_PASSWORD: PASSWORD },
    async keepReplica() {
      oldest ??= await replicate();
    },
    disturb: () => (run.driver ? nextFault()() : failOverToOldest()),
    expectEqual: async (tables) => expect(await adsInMysql(database), 'MySQL against the files').toEqual(tables),
  };
}
