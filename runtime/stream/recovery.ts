// Recovers a stream from its checkpoint, which fences every earlier driver, or begins a new one.

import { randomUUID } from 'node:crypto';
import type { Launch } from '../../api/launch.ts';
import { intervalMsOf } from '../../api/stream-spec.ts';
import { invalidSpec } from '../../common/errors.ts';
import { connectorOfInput } from '../catalog/connector.ts';
import type { InputTable } from '../catalog/input-table.ts';
import { MOCK_SOURCE, type SourceState, type StreamSource } from '../catalog/stream-source.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { StreamDefinition } from '../sdk/job/stream-definition.ts';
import { checkpointStaging } from '../session/checkpoints.ts';
import type { CommitCoordinator } from '../session/commit-coordinator.ts';
import type { Session } from '../session/session.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { ChangeFeed } from './change-feed.ts';
import { CommitLog, type RecoveredLog } from './commit-log.ts';
import type { BatchPlan, Commit } from './log-entries.ts';
import { asOutage, type WaitOut, waitingOutOutages } from './outages.ts';
import { StreamProgress } from './progress.ts';
import { SetAsideStore } from './set-aside/store.ts';
import { CheckpointFiles, type StateFiles, scratchFiles } from './state/state-files.ts';
import { openStates, type States } from './state/states.ts';

export interface StreamRun {
  readonly session: Session;
  readonly job: BoundJob;
  readonly launch: Launch;
  readonly sinks: CommitCoordinator;
  /** Asks for an end after the batch. */
  readonly stop: AbortSignal;
}

export interface OpenStream extends StreamRun {
  /** Nothing, for a stream that only drains and has no checkpoint. */
  readonly log: CommitLog | undefined;
  readonly files: StateFiles;
  readonly states: States;
  readonly source: StreamSource;
  readonly feeds: readonly ChangeFeed[];
  readonly setAside: SetAsideStore;
  readonly progress: StreamProgress;
  readonly commit: Commit;
  readonly replay: BatchPlan | undefined;
  readonly waitOut: WaitOut;
}

async function openCheckpoint(run: StreamRun): Promise<RecoveredLog & Pick<OpenStream, 'log' | 'files'>> {
  const { session, job, launch } = run;
  const { runId, attempts = [] } = launch;
  const staging = await checkpointStaging(session, { ...launch, spec: job.spec });
  if (!staging) return { epoch: 1, log: undefined, files: scratchFiles(session) };
  const options = { runId, scratch: session.kernel.scratch, signal: session.signal };
  const log = new CommitLog(staging, options);
  const recovered = await log.takeOver(session.pool.options.connectors);
  const files = new CheckpointFiles(session, staging, recovered.epoch);
  await files.open();
  for (const earlier of attempts) await (await stagingAt(staging.folder, { ...options, runId: earlier })).remove();
  return { ...recovered, log, files };
}

async function sourceOf({ job, launch, session }: StreamRun, name: string, state: SourceState): Promise<StreamSource> {
  const { kernel, settings, signal, warn } = session;
  const { inputs, stream, checkpoint } = job.spec;
  const spec = inputs?.[name];
  if (!spec) return MOCK_SOURCE;
  const provider = await connectorOfInput(session.pool.options.connectors, spec)?.stream?.();
  if (!provider) invalidSpec(`spec.inputs.${name} cannot be read as a stream.`);
  return provider.openStream(kernel, {
    name,
    spec,
    table: job.inputs[name] as InputTable,
    settings,
    signal,
    state,
    warn,
    jobName: `${launch.namespace}-${launch.name}`,
    isDraining: stream?.until === 'drained',
    hasCheckpoint: checkpoint !== undefined,
    failOnDataLoss: stream?.failOnDataLoss ?? true,
  });
}

function firstCommit(): Commit {
  const totals = { rows: 0, skipped: 0, late: 0 };
  return {
    kind: 'commit',
    batch: 0,
    stream: randomUUID(),
    watermark: {},
    badStreaks: {},
    states: {},
    memo: {},
    totals,
  };
}

/** The state holds local dates and times. In another zone, one instant would count under two of them. */
function inTimeZone(commit: Commit, timeZone: string): Commit {
  const canonical = (zone: string): string =>
    new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions().timeZone;
  const earlier = commit.timeZone ?? timeZone;
  if (commit.batch === 0 || earlier === timeZone || canonical(earlier) === canonical(timeZone))
    return { ...commit, timeZone };
  invalidSpec(
    `spec.timeZone is ${timeZone}, and the checkpoint holds dates and times of ${earlier}. ` +
      'Set it back, or start over with another checkpoint.',
  );
}

/** A new stream waits for no outage: its manifest may be wrong. */
export async function openStream(run: StreamRun): Promise<OpenStream> {
  const { session, job, launch, sinks } = run;
  const { kernel, settings } = session;
  const definition = job.definition.stream as StreamDefinition;
  const { log, files, epoch, commit: found, plan } = await openCheckpoint(run);
  const last = inTimeZone(found ?? firstCommit(), settings.timeZone);
  const setAside = await SetAsideStore.open(run, epoch);
  if (last.setAside) await setAside.publish(last.setAside);
  await setAside.removeUncommitted();
  const progress = new StreamProgress(session, last, intervalMsOf(job.spec));
  const waitOut = waitingOutOutages(run, progress);
  const connect = <T>(work: () => Promise<T>): Promise<T> => (last.batch > 0 ? waitOut(work) : work().catch(asOutage));

  const states = await openStates(kernel, definition, last, files);
  const source = await sourceOf(run, definition.input, last);
  try {
    const position = await connect(() => source.begin(last.position));
    const commit = { ...last, position, input: source.snapshotState().input, setAside: undefined };
    const isOurKind = plan?.range.kind === (position?.kind ?? 'mock');
    const replay = isOurKind && (await connect(() => source.canReplay(plan.range))) ? plan : undefined;
    // A plan that is replayed follows the last commit, so nothing comes between them.
    if (!replay) await log?.append(commit);
    const identity = { job: `${launch.namespace}/${launch.name}`, stream: last.stream, hasCheckpoint: !!log, epoch };
    const requireOwn = async (): Promise<void> => log?.requireOwn();
    const feeds = sinks.changeSinks.map((sink) => new ChangeFeed(sink, run, states, { identity, requireOwn }));
    for (const feed of feeds) await connect(() => feed.write(last.batch));
    return { ...run, log, files, states, source, feeds, setAside, progress, commit, replay, waitOut };
  } catch (error) {
    await source.close?.();
    throw error;
  }
}
