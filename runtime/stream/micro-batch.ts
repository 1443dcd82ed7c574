// Computes one micro-batch: the job's code on its input and the state so far. Nothing of it counts until its commit.

import { STREAM_DEFAULTS } from '../../api/stream-spec.ts';
import { JobError, scriptFailed } from '../../common/errors.ts';
import { totalOf } from '../../common/numbers.ts';
import { counted } from '../../common/words.ts';
import type { ReadCount } from '../catalog/split.ts';
import type { Sql } from '../kernel/sql.ts';
import { Exchanges } from '../physical/exchanges.ts';
import type { TimedEvent } from '../protocol/events.ts';
import type { DurableWrites } from '../session/actions.ts';
import { resolveJob, storeResults } from '../session/resolution.ts';
import { BatchContext, type MicroBatch } from './batch-context.ts';
import type { Commit } from './log-entries.ts';
import { checkBadShare } from './set-aside/bad-share.ts';
import { recordHistory } from './state/history.ts';
import type { StateStore } from './state/state-store.ts';

export interface MicroBatchResult {
  readonly changes: Pick<Commit, 'memo' | 'totals' | 'watermark' | 'badStreaks'>;
  /** The rows that it set aside, in the driver's own DuckDB. */
  readonly setAside: Sql | undefined;
}

/** What lasts beyond a micro-batch goes through its state alone. */
const REFUSED_WRITES: DurableWrites = {
  writeTable() {
    scriptFailed('A stream cannot use write. Its result tables are its state.');
  },
  checkpoint() {
    scriptFailed('A stream cannot checkpoint a dataset. Put the rows in a state, or persist them.');
  },
};

/** What its tasks found in the stream's input, once for each split. */
async function runCode(work: MicroBatch, context: BatchContext): Promise<ReadCount[]> {
  const { session, query, job, input, source } = work;
  const reads = new Map<string, ReadCount>();
  const isOurs = ({ key }: ReadCount): boolean => !source || key.startsWith(`${input}/`);
  const listen = (event: TimedEvent): void => {
    for (const read of event.kind === 'taskFinished' ? event.inputs.filter(isOurs) : []) reads.set(read.key, read);
  };
  session.eventLog.on('event', listen);
  try {
    await storeResults(await resolveJob(job, query, REFUSED_WRITES, context), {
      check: async (inspect, stored) => inspect(await query.rowsOf(stored)),
      table: async () => undefined,
    });
  } finally {
    session.eventLog.off('event', listen);
  }
  return [...reads.values()];
}

function totalsAfter(work: MicroBatch, reads: ReadCount[], context: BatchContext): Commit['totals'] {
  const { session, job, input, last } = work;
  const totals = {
    rows: last.totals.rows + totalOf(reads, 'rows') - context.counted('skipped'),
    skipped: last.totals.skipped + totalOf(reads, 'skipped') + context.counted('skipped'),
    late: last.totals.late + context.counted('late'),
  };
  const { maxBadRows = Number.POSITIVE_INFINITY } = job.spec.inputs?.[input] ?? {};
  if (totals.skipped <= maxBadRows) return totals;
  const fault = `the stream has met ${counted(totals.skipped, 'bad line')}, and maxBadRows is ${maxBadRows}`;
  const example = session.eventLog.report().warnings.at(-1) ?? '';
  throw new JobError('MalformedInput', `Input "${input}": ${fault}. ${example}`.trim());
}

/** It changes `states`. */
export async function computeMicroBatch(work: MicroBatch): Promise<MicroBatchResult> {
  const { session, query, job, input, states, plan, last } = work;
  const exchanges = new Exchanges(query.settings, query, 1);
  const everyState = (step: (store: StateStore) => Promise<void>) =>
    Promise.all([...states.values()].map(({ store }) => step(store)));

  for (const { store } of states.values()) store.beginBatch();
  await everyState((store) => store.repartition(exchanges));
  const context = new BatchContext(work);
  const reads = await runCode(work, context);
  const named = await context.setAside.namedAsBad();
  const { maxBadShare = STREAM_DEFAULTS.maxBadShare } = job.spec.stream ?? {};
  const counts = { read: reads.flatMap(({ sources = [] }) => sources), named: work.source ? named : [] };
  const badStreaks = checkBadShare(last.badStreaks, counts, { input, maxBadShare });
  for (const warning of session.badRows.warnings()) session.record({ kind: 'warning', ...warning });
  const totals = totalsAfter(work, reads, context);

  const malformed = new Set(reads.filter(({ skipped }) => skipped > 0).map(({ key }) => key));
  if (malformed.size > 0) await context.setAsideMalformed(malformed);
  await everyState((store) => store.compact(exchanges));
  for (const state of states.values()) await recordHistory(state, plan, exchanges, work.sinks.changeSinks.length > 0);
  return { changes: { ...context.outcome(), totals, badStreaks }, setAside: context.setAside.rows() };
}
