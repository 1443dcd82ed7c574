// A stream's micro-batches. Each is planned in a write-ahead log, computed, committed to the checkpoint, and only then
// written to the sinks.

import { setTimeout as sleep } from 'node:timers/promises';
import { millisecondsOf } from '../../api/fields.ts';
import { intervalMsOf, STREAM_DEFAULTS } from '../../api/stream-spec.ts';
import { type FailureReason, JobError } from '../../common/errors.ts';
import { inMilliseconds } from '../../common/numbers.ts';
import type { Arrival } from '../catalog/stream-source.ts';
import type { Query } from '../cluster/query.ts';
import { valueIdOf } from '../protocol/rpc.ts';
import type { StreamDefinition } from '../sdk/job/stream-definition.ts';
import { seedOf } from '../session/seed.ts';
import { shownPath } from '../storage/file.ts';
import { RateController } from './back-pressure.ts';
import type { BatchPlan, Commit } from './log-entries.ts';
import { computeMicroBatch } from './micro-batch.ts';
import { figuresOf } from './progress.ts';
import type { OpenStream } from './recovery.ts';
import { setAsideFolder } from './set-aside/store.ts';
import { commitSnapshot, type Snapshot, writeSnapshot } from './snapshot.ts';
import { storedOf } from './state/states.ts';
import { filesIn } from './state/stored-state.ts';

const FAULTS_OF_A_BATCH: readonly FailureReason[] = [
  'InvalidSpec',
  'InputNotFound',
  'MalformedInput',
  'EmptyInput',
  'QueryFailed',
  'ScriptFailed',
  'OutputFailed',
  'OutOfMemory',
];
const NO_LIMIT = Number.POSITIVE_INFINITY;
/** A snapshot reads the whole state, and may take this share of the stream's time at most. */
const SNAPSHOT_SHARE = 0.1;

export class MicroBatchLoop {
  readonly #stream: OpenStream;
  readonly #intervalMs: number;
  readonly #fileIntervalMs: number;
  readonly #isDraining: boolean;
  readonly #rateController: RateController;
  #commit: Commit;
  #lastPoll = performance.now();
  /** The batch of the last snapshot, and when the next may be written. */
  #lastSnapshot = { batch: -1, notBefore: 0 };

  constructor(stream: OpenStream) {
    this.#stream = stream;
    this.#intervalMs = intervalMsOf(stream.job.spec);
    this.#fileIntervalMs = millisecondsOf(stream.job.spec.stream?.fileInterval ?? STREAM_DEFAULTS.fileInterval);
    this.#isDraining = stream.job.spec.stream?.until === 'drained';
    this.#rateController = new RateController(stream.source.firstBudget, this.#intervalMs);
    this.#commit = stream.commit;
  }

  /** Returns the last snapshot, which is written and not committed. */
  async run(): Promise<Snapshot> {
    const { feeds, progress, waitOut } = this.#stream;
    const isDrained = await this.#runBatches();
    const snapshot = await writeSnapshot(this.#stream);
    for (const feed of feeds) await feed.repair(this.#commit.batch, waitOut);
    progress.change({ isStopped: !isDrained });
    for (const feed of feeds) await feed.end(waitOut);
    return snapshot;
  }

  /** Returns whether it was drained. Else it was told to stop. */
  async #runBatches(): Promise<boolean> {
    const { stop, replay, session } = this.#stream;
    if (this.#isDraining) this.#lastSnapshot.notBefore = performance.now() + this.#fileIntervalMs;
    if (replay) await this.#runBatch(replay, {}, performance.now() - this.#lastPoll);
    while (!stop.aborted) {
      const start = performance.now();
      const { hasWorked, isBehind } = await this.#poll();
      if (this.#isDraining && !hasWorked) return true;
      await this.#snapshotIfDue();
      const restMs = this.#isDraining || isBehind ? 0 : start + this.#intervalMs - performance.now();
      if (restMs > 0) await sleep(restMs, undefined, { signal: stop }).catch(() => undefined);
      session.signal.throwIfAborted();
    }
    return false;
  }

  /** A drain has no back-pressure, so that its batches depend on its input and its limits alone. */
  async #poll(): Promise<{ hasWorked: boolean; isBehind: boolean }> {
    const { source, feeds, log, job, progress, waitOut } = this.#stream;
    const { maxFilesPerBatch: files = NO_LIMIT, maxRecordsPerBatch: records = NO_LIMIT } = job.spec.stream ?? {};
    const limits = { files, records, budget: this.#isDraining ? NO_LIMIT : this.#rateController.budget };
    const { range, size, backlog, lag } = await waitOut(() => source.next(this.#commit.position, limits));
    const start = performance.now();
    const sinceMs = performance.now() - this.#lastPoll;
    this.#lastPoll = start;
    if (!range) {
      await log?.requireOwn();
      for (const feed of feeds) if (feed.isDue) await feed.repair(this.#commit.batch, waitOut);
      progress.change({ ...lag, rowsPerSecond: 0 });
      return { hasWorked: false, isBehind: false };
    }
    const edits = {};
    for (const feed of feeds) Object.assign(edits, await waitOut(() => feed.edits(this.#commit.batch)));
    const clock = new Date().toISOString();
    const plan: BatchPlan = { kind: 'plan', batch: this.#commit.batch + 1, clock, range, backlog, edits };
    await log?.append(plan);
    this.#rateController.note({ size, ms: await this.#runBatch(plan, lag, sinceMs) });
    // The user's own limits hold for each interval. Back-pressure's budget only sizes the batches.
    const hasLimit = files < NO_LIMIT || records < NO_LIMIT;
    return { hasWorked: true, isBehind: !hasLimit && size + (lag.lagBytes ?? lag.lagRecords ?? 0) > limits.budget };
  }

  /** The commit that is to follow the batch. */
  async #compute(plan: BatchPlan, query: Query): Promise<Commit> {
    const { job, states, source, feeds, setAside, waitOut } = this.#stream;
    const last = this.#commit;
    const opened = await waitOut(() => source.open(plan.range, query.kernel));
    const { input: name } = job.definition.stream as StreamDefinition;
    const computed = await computeMicroBatch({ ...this.#stream, query, input: name, plan, source: opened, last });
    for (const feed of feeds) await waitOut(() => feed.check());
    const { sample, input } = source.snapshotState();
    return {
      ...last,
      ...computed.changes,
      batch: plan.batch,
      setAside: computed.setAside && (await setAside.stage(computed.setAside, plan.batch)),
      position: source.after(last.position, plan.range),
      sample,
      input,
      // A state that the job no longer declares is kept as it is.
      states: { ...last.states, ...storedOf(states) },
    };
  }

  /** A batch that failed by a fault of its own is not replayed, since the cure changes its data or its manifest. */
  async #abandon(plan: BatchPlan, error: unknown): Promise<never> {
    const { source, log } = this.#stream;
    const last = this.#commit;
    if (!(error instanceof JobError)) throw error;
    const position = source.withdrawn?.(last.position, plan.range) ?? last.position;
    if (FAULTS_OF_A_BATCH.includes(error.reason)) await log?.withdraw({ ...last, position }).catch(() => undefined);
    throw source.failureOf?.(error) ?? error;
  }

  /** One query: from the batch's input to its commit and its sinks. */
  async #computeAndCommit(plan: BatchPlan, query: Query): Promise<void> {
    const { source, log, feeds, setAside, waitOut, session } = this.#stream;
    const commit = await this.#compute(plan, query).catch((error: unknown) => this.#abandon(plan, error));
    await log?.append(commit);
    this.#commit = { ...commit, setAside: undefined };
    if (commit.setAside) {
      await setAside.publish(commit.setAside);
      const folder = setAsideFolder(this.#stream);
      if (folder !== undefined) session.warn(`The rows that were set aside are kept in ${shownPath(folder)}.`);
    }
    for (const feed of feeds) await waitOut(() => feed.write(plan.batch));
    if (commit.position) await source.done?.(commit.position);
    await this.#pruneState();
  }

  /** Returns how long it took. */
  async #runBatch(plan: BatchPlan, lag: Arrival['lag'], sinceMs: number): Promise<number> {
    const { session, launch, progress } = this.#stream;
    const last = this.#commit;
    const start = performance.now();
    const clock = { now: plan.clock, seed: seedOf(launch, plan.batch) };
    await session.withQuery(clock, (query) => this.#computeAndCommit(plan, query));
    const { totals } = this.#commit;
    const ms = performance.now() - start;
    const rowsPerSecond = Math.round((1000 * (totals.rows - last.totals.rows)) / Math.max(ms, sinceMs));
    progress.change(
      { ...figuresOf(this.#commit), ...lag, batchSeconds: inMilliseconds(ms / 1000), rowsPerSecond },
      'batchFinished',
    );
    session.eventLog.shorten();
    return ms;
  }

  /** Deletes the files of older states. The script and the present state outlast the micro-batch. */
  async #pruneState(): Promise<void> {
    const { session, job, files } = this.#stream;
    const script = job.script ? [valueIdOf(Buffer.from(job.script.code))] : [];
    session.retain([...script, ...(await files.keepOnly(filesIn(this.#commit.states)))]);
  }

  async #snapshotIfDue(): Promise<void> {
    const { sinks, stop } = this.#stream;
    const start = performance.now();
    const { batch } = this.#commit;
    const isDue = batch > 0 && batch !== this.#lastSnapshot.batch && start >= this.#lastSnapshot.notBefore;
    if (sinks.participants.length === 0 || !isDue || stop.aborted) return;
    await commitSnapshot(this.#stream);
    await this.#pruneState();
    const pauseMs =
      this.#fileIntervalMs && Math.max(this.#fileIntervalMs, (performance.now() - start) / SNAPSHOT_SHARE);
    this.#lastSnapshot = { batch, notBefore: start + pauseMs };
  }
}
