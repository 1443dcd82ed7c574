// One run of the trial: a backlog, one or two drivers that meet faults and are killed, a drain, and the audit.
import { setTimeout as sleep } from 'node:timers/promises';
import { folderWith } from '../folder.ts';
import { executorsOf } from '../processes.ts';
import { drainStream, lastEntryIn, watchStream } from '../watched-stream.ts';
import { audit } from './audit.ts';
import { MYSQL_FAULTS, startDatabase } from './database.ts';
import { drawsOf } from './draws.ts';
import { Ledger } from './ledger.ts';
import { LOG_FAULTS, startLogs } from './logs.ts';
import { KAFKA_FAULTS, startTopic } from './topic.ts';

const WRONG_CLOCKS = ['years behind', 'hours ahead', 'days ahead'];
export const FAULTS = [
  ...['malformed', ...WRONG_CLOCKS].map((kind) => `row: ${kind}`),
  'row: late',
  'kill: driver in a batch',
  'kill: driver between batches',
  'kill: executor',
  ...LOG_FAULTS,
  ...KAFKA_FAULTS,
  ...MYSQL_FAULTS,
];

export class TrialRun {
  /** What was drawn and done so far, for the message of a failure. */
  steps = [];
  /** The faults that were seen to take effect. */
  faults = [];
  folder = folderWith();
  driver = null;
  note = (step) => this.steps.push(step);
  fired = (fault) => this.faults.push(fault);
  #newDatabase;
  #source;
  #database;
  #spec;

  constructor(seed, newDatabase) {
    this.#newDatabase = newDatabase;
    this.draws = drawsOf(seed);
    this.ledger = new Ledger(this.draws, ['malformed', 'delayed', ...WRONG_CLOCKS.filter(() => this.draws.oneIn(2))]);
  }

  async play() {
    await this.#setUp();
    const backlog = this.ledger.advance(0.5);
    for (const lane of this.#source.lanes()) await this.#writeTo(lane, this.draws.between(15, 40), backlog);
    try {
      for (let left = this.draws.pick([1, 1, 2]); left > 0; left--) await this.#runDriver();
    } finally {
      this.driver?.child.kill('SIGKILL');
    }
    this.note('drain');
    this.#source.settle?.();
    await drainStream(this.folder, { ...this.#spec, executors: 0 }, { env: this.#database?.env });
    const { tables, rows } = await audit(this.folder, this.ledger, this.#spec.params.retainDays);
    await this.#database?.expectEqual(tables);
    for (const { kind, fates } of rows) this.fired(`row: ${fates.includes('late') ? 'late' : kind}`);
  }

  async write() {
    const { draws, ledger } = this;
    await this.#writeTo(draws.pick(this.#source.lanes()), draws.between(6, 30), ledger.advance(0.25));
  }

  async catchUp() {
    this.note('wait until all is read');
    this.#source.settle?.();
    await this.driver.hasRead(this.ledger.rows.length);
    await this.driver.waitFor('no lag', ({ lagBytes, lagRecords }) => !lagBytes && !lagRecords);
    this.ledger.caughtUp();
  }

  async #setUp() {
    const { draws } = this;
    this.#source = await draws.pick([startLogs, startTopic])(this);
    if (draws.oneIn(2)) this.#database = await startDatabase(this, await this.#newDatabase());
    const limits = draws.pick([{}, { maxRecordsPerBatch: draws.between(30, 90) }, { maxFilesPerBatch: 1 }]);
    this.#spec = {
      inputs: { clicks: this.#source.input },
      params: { retainDays: draws.between(1, 3) },
      executors: draws.oneIn(8) ? 1 : 0,
      stream: { interval: '200ms', fileInterval: draws.pick(['1s', '1m']), ...limits },
      output: { path: 'out', format: 'json', mysql: this.#database?.spec },
    };
    this.note(JSON.stringify(this.#spec));
  }

  async #writeTo(lane, count, span) {
    const rows = this.ledger.make(count, span);
    this.note(`write users ${rows[0].user} to ${rows.at(-1).user} to ${lane.name}`);
    await lane.write(rows);
  }

  async #runDriver() {
    const { draws, ledger } = this;
    this.note('start a driver');
    this.driver = watchStream(this.folder, this.#spec, { env: this.#database?.env });
    ledger.isWatched = true;
    // A stream with no batch yet waits out no outage, and takes rotated logs for older than itself.
    await this.driver.waitFor('the first batch', ({ batch }) => batch > 0);
    await this.#database?.keepReplica();
    const disturb = () => this.#source.disturb();
    const steps = [disturb, disturb, disturb, () => this.write(), () => this.catchUp()];
    if (this.#database)
      steps.push(
        () => this.#database.disturb(),
        () => this.#database.disturb(),
      );
    if (this.#spec.executors > 0) steps.push(() => this.#killExecutor());
    const nextStep = draws.deck(steps);
    for (let left = steps.length - draws.below(3); left > 0; left--) await nextStep()();
    await this.#killDriver();
    this.driver = null;
    ledger.driverEnded();
    await this.write();
    for (let left = draws.between(1, 2); left > 0; left--) await disturb();
    if (draws.oneIn(2)) await this.#database?.disturb();
  }

  /** A batch can be over between two looks, so having read everything ends the wait too. */
  async #beginBatch() {
    await this.write();
    await this.driver.waitFor(
      'a batch to begin',
      ({ rows, skipped }) => lastEntryIn(this.folder) === 'plan' || rows + skipped >= this.ledger.rows.length,
    );
  }

  async #killExecutor() {
    await this.#beginBatch();
    this.note('kill the executor');
    const { scratch, waitFor, events } = this.driver;
    const hasEvent = (kind) => events().some((event) => event.kind === kind);
    await waitFor('an executor', () => hasEvent('executorJoined'));
    process.kill(executorsOf(scratch)[0].pid, 'SIGKILL');
    await waitFor('the loss of the executor', () => hasEvent('executorLost'));
    this.fired('kill: executor');
  }

  async #killDriver() {
    const moment = this.draws.pick(['in a batch', 'in a batch', 'at a commit', 'when idle']);
    // The delay only spreads the kills over the steps of a batch.
    const delayMs = moment === 'in a batch' ? this.draws.below(400) : 0;
    await (moment === 'when idle' ? this.catchUp() : this.#beginBatch());
    this.note(`kill the driver ${moment}, after ${delayMs} ms`);
    if (moment === 'at a commit') await this.driver.waitFor('a commit', () => lastEntryIn(this.folder) === 'commit');
    await sleep(delayMs);
    await this.driver.kill();
    this.fired(lastEntryIn(this.folder) === 'plan' ? 'kill: driver in a batch' : 'kill: driver between batches');
  }
}
