// What every sink promises. Real jobs run on each, with faults at the steps of its lifecycle, and the results are read
// back without it. A new connector with a sink needs only a fixture here.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { Executor } from '../../runtime/executor/executor.ts';
import { range } from '../../runtime/index.ts';
import { CONNECTORS } from '../../runtime/run/connectors.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import { runJob } from '../../runtime/run/run-job.ts';
import { contentsOf, folderWith, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { useS3 } from '../support/s3.ts';

const newDatabase = useMysql();
const newBucket = useS3();

const isLease = (name) => name.includes('_staging/lease-');
const isStaged = (name) => /^(_staging|_commit|_replaced)/.test(name);

function rowsInFolder(folder) {
  const files = Object.entries(contentsOf(folder)).filter(([name]) => /^t[./]/.test(name));
  return files.flatMap(([, text]) => text.split('\n').filter(Boolean)).map((line) => JSON.parse(line));
}

/**
 * Each gives the manifest's `output`, the `rows` of the table `t` that a reader sees, the `leftovers` of writes, and
 * `expire`, which lets the time pass after which a dead attempt holds nothing.
 */
const FIXTURES = [
  {
    title: 'files on a disk',
    connector: 'files',
    async open() {
      const path = folderWith();
      const names = () => readdirSync(path, { recursive: true });
      const expire = () => {
        for (const name of names().filter(isLease)) rmSync(join(path, name), { recursive: true });
      };
      const leftovers = () => names().filter(isStaged);
      return { output: { path, format: 'json' }, rows: () => rowsInFolder(path), leftovers, expire };
    },
  },
  {
    title: 'files in S3',
    connector: 'files',
    async open() {
      const bucket = await newBucket();
      for (const [name, value] of Object.entries(bucket.envFor())) vi.stubEnv(name, value);
      const names = async () => (await bucket.list('out/')).map(({ Key }) => Key.slice('out/'.length));
      return {
        output: { path: `${bucket.url}/out`, format: 'json' },
        rows: async () => rowsInFolder(await bucket.download('out')),
        leftovers: async () => [...(await names()).filter(isStaged), ...(await bucket.unfinishedUploads())],
        async expire() {
          for (const name of (await names()).filter(isLease))
            await bucket.client.send(new DeleteObjectCommand({ Bucket: bucket.name, Key: `out/${name}` }));
        },
      };
    },
  },
  {
    title: 'MySQL',
    connector: 'mysql',
    async open() {
      const { spec, query } = await newDatabase();
      vi.stubEnv(spec.passwordEnv, PASSWORD);
      return {
        output: { mysql: spec },
        rows: () => query('SELECT * FROM t'),
        leftovers: () => query('SELECT run_id FROM quern_run WHERE alive_until IS NOT NULL'),
        expire: () => query('UPDATE quern_run SET alive_until = UTC_TIMESTAMP() - INTERVAL 1 SECOND'),
      };
    },
  },
];

it('has a fixture for every connector with a sink', () => {
  const covered = new Set(FIXTURES.map(({ connector }) => connector));
  expect([...covered]).toEqual(CONNECTORS.filter(({ sink }) => sink).map(({ name }) => name));
});

/** Has each method of `hooks` called in place of the object's own, which it gets first. */
function hooked(object, hooks) {
  for (const [name, hook] of Object.entries(hooks)) {
    const own = object[name]?.bind(object);
    if (own) object[name] = (...args) => hook(() => own(...args), ...args);
  }
  return object;
}

const rowsOf = (count, value) => Array.from({ length: count }, (_, id) => `${id} ${value}`);

/** Sinks that go with the one under test, and that have nothing of any earlier attempt. */
const EMPTY = { begin() {}, distributionOf: () => 'single', write() {}, commit() {}, abort: async () => undefined };
const OTHERS = { 'in one phase': EMPTY, 'in two phases': { ...EMPTY, prepare() {} } };

describe.for(FIXTURES)('$title', ({ connector, open }) => {
  async function setUp() {
    const fixture = await open();
    const provider = await CONNECTORS.find(({ name }) => name === connector).sink();
    let isTwoPhase = false;
    let isDistributed = false;

    /** `hooks` are on the sink, and `other` is a second sink. */
    async function run(definition, { runId = 'only', attempts, spec: more, hooks = {}, other, signal } = {}) {
      const spec = { executors: 0, timeZone: 'UTC', output: fixture.output, ...more };
      const launch = { runId, attempts, name: 'job', namespace: 'default', spec };
      const place = { token: 't', address: { host: '127.0.0.1', port: 0 }, scratch: folderWith() };
      const driver = await startDriver({ ...launch, ...place, settings: settingsOf(spec) });
      onTestFinished(() => driver.close());
      const openSink = (context) => {
        const sink = provider.open(context);
        isTwoPhase = sink.prepare !== undefined;
        isDistributed = sink.distributionOf({ name: 't', columns: [] }) === 'any';
        return hooked(sink, hooks);
      };
      const request = { ...launch, sinks: [{ open: openSink }, ...(other ? [{ open: () => other }] : [])] };
      return (await runJob(driver.session, () => ({ definition }), request, signal ?? new AbortController().signal))
        .report;
    }

    /** The table is written by tasks if the sink allows that, unless `fromDriver` is set. */
    function write(count, value, { fromDriver, ...options } = {}) {
      const t = range(count).withColumns({ value: String(value) });
      return run({ run: async () => (isDistributed && !fromDriver ? t.write('t') : { t }) }, options);
    }

    /** An attempt that stands still for good before its commit, with no timer to renew what it holds. */
    async function dieBeforeCommit(count, value, options) {
      const { promise: hasDied, resolve: die } = Promise.withResolvers();
      const ended = new AbortController();
      const prepare = (own) => {
        vi.useFakeTimers({ toFake: ['setInterval'] });
        return own().finally(() => vi.useRealTimers());
      };
      const commit = () => new Promise(die);
      const outcome = write(count, value, { ...options, hooks: { prepare, commit }, signal: ended.signal });
      expect(await Promise.race([outcome, hasDied.then(() => 'died')])).toBe('died');
      ended.abort();
      await fixture.expire();
    }

    const rows = async () => (await fixture.rows()).map(({ id, value }) => `${id} ${value}`).sort();
    return { ...fixture, provider, run, write, dieBeforeCommit, rows, isTwoPhase: () => isTwoPhase };
  }

  it('shows nothing before the commit, and then exactly the new rows', async () => {
    const { write, rows, leftovers } = await setUp();
    let earlier = rowsOf(5, 1);
    await write(5, 1);
    for (const [count, value, fromDriver] of [
      [3, 2, false],
      [4, 3, true],
      [0, 4, false],
    ]) {
      let before = null;
      const commit = async (own) => {
        before = await rows();
        await own();
      };
      const { tables } = await write(count, value, { fromDriver, hooks: { commit } });
      expect([before, await rows(), tables]).toEqual([earlier, rowsOf(count, value), { t: { rows: count } }]);
      earlier = rowsOf(count, value);
    }
    expect(await leftovers()).toEqual([]);
  });

  it.for([false, true])(
    'keeps the old rows and no leftovers after an abort (from the driver: %s)',
    async (fromDriver) => {
      const { write, rows, leftovers } = await setUp();
      await write(5, 1);
      const commit = () => Promise.reject(new Error('refused'));
      const { failure } = await write(3, 2, { fromDriver, runId: 'a', attempts: ['a'], hooks: { commit } });
      expect([failure.message, await rows(), await leftovers()]).toEqual([
        expect.stringContaining('refused'),
        rowsOf(5, 1),
        [],
      ]);
    },
  );

  it("adds nothing for a retried task's losing attempt", async () => {
    const { write, rows, leftovers, provider } = await setUp();
    const { runTask } = Executor.prototype;
    const losers = [];
    const spy = vi.spyOn(Executor.prototype, 'runTask').mockImplementation(async function (task, signal) {
      const outcome = await runTask.call(this, task, signal);
      if (losers.length > 0) return outcome;
      losers.push({ payload: task.sink.payload, written: outcome.written });
      return { kind: 'machine', message: 'its answer came too late' };
    });
    onTestFinished(() => spy.mockRestore());
    const commit = async (own) => {
      for (const { payload, written } of losers)
        if (written) await provider.writer.abort(payload, [written.message], folderWith());
      await own();
    };
    const { metrics } = await write(5, 1, { hooks: { commit } });
    expect([metrics.failedTasks, await rows(), await leftovers()]).toEqual([1, rowsOf(5, 1), []]);
  });

  it('recovers the commit of an earlier attempt, and of no other run', async () => {
    const { write, rows, leftovers } = await setUp();
    await write(5, 1, { runId: 'a', attempts: ['a'] });
    const { tables } = await write(3, 2, { runId: 'b', attempts: ['a', 'b'] });
    expect([tables, await rows(), await leftovers()]).toEqual([{ t: { rows: 5 } }, rowsOf(5, 1), []]);
    await write(2, 3, { runId: 'c', attempts: ['c'] });
    expect(await rows()).toEqual(rowsOf(2, 3));
  });

  it('finishes what a dead attempt had prepared, and else writes anew', async () => {
    const { write, dieBeforeCommit, rows, leftovers, isTwoPhase } = await setUp();
    await dieBeforeCommit(5, 1, { runId: 'a', attempts: ['a'] });
    expect(await rows()).toEqual([]);
    await write(3, 2, { runId: 'b', attempts: ['a', 'b'] });
    expect([await rows(), await leftovers()]).toEqual([isTwoPhase() ? rowsOf(5, 1) : rowsOf(3, 2), []]);
  });

  it.for(Object.keys(OTHERS))('discards it if another sink, which commits %s, lacks it', async (kind) => {
    const { write, dieBeforeCommit, rows, leftovers } = await setUp();
    await dieBeforeCommit(5, 1, { runId: 'a', attempts: ['a'] });
    await write(3, 2, { runId: 'b', attempts: ['a', 'b'], other: OTHERS[kind], fromDriver: true });
    expect([await rows(), await leftovers()]).toEqual([rowsOf(3, 2), []]);
  });

  it("counts a stream's micro-batch once, however often it is given", async () => {
    const { run, rows, leftovers } = await setUp();
    const path = folderWith({ '1.csv': 'id,value\n0,1\n1,1\n1,1\n' });
    const spec = { inputs: { events: { path } }, stream: { until: 'drained' }, checkpoint: folderWith() };
    const definition = {
      stream: { input: 'events', state: { t: { key: { id: 'bigint' }, values: { value: 'bigint' } } } },
      async run({ input, batch }) {
        await batch.state('t').add(input('events'));
        await batch.state('t').close('id = 0');
      },
    };
    const hooks = { openChanges: (own) => hooked(own(), { write: (once) => once().then(once) }) };
    // A run that starts gives the sink the last committed micro-batch again.
    for (const runId of ['a', 'b']) {
      const { stream } = await run(definition, { runId, spec, hooks });
      expect([stream.batch, await rows()]).toEqual([1, ['0 1', '1 2']]);
    }
    writeFiles(path, { '2.csv': 'id,value\n1,1\n' });
    await run(definition, { runId: 'c', spec, hooks });
    expect([await rows(), await leftovers()]).toEqual([['0 1', '1 3'], []]);
  });
});
