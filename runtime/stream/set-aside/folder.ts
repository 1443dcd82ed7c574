// Where a stream keeps the rows that it sets aside: in its checkpoint, or with none beside its results.
import { join } from 'node:path';
import { STREAM_DEFAULTS } from '../../../api/stream-spec.ts';
import { bytesOf } from '../../../common/memory.ts';
import { checkpointFolder } from '../../session/checkpoints.ts';
import { stagingAt } from '../../storage/staging/staging-choice.ts';
import type { StreamRun } from '../recovery.ts';
import { SetAsideStore } from './store.ts';

const checkpointOf = ({ job, launch }: StreamRun): string | undefined =>
  checkpointFolder({ ...launch, spec: job.spec });

/** Nothing, if the stream has neither. */
export function setAsideFolder(run: StreamRun): string | undefined {
  const checkpoint = checkpointOf(run);
  const output = run.job.spec.output?.path?.replace(/\/+$/, '');
  return checkpoint ? `${checkpoint}/set-aside` : output && `${output}/_set-aside`;
}

/** With no checkpoint the rows wait in the driver's scratch, so that a run which fails leaves those of the last. */
export async function openSetAside(run: StreamRun, epoch: number): Promise<SetAsideStore> {
  const { kernel, signal } = run.session;
  const folder = (checkpointOf(run) && setAsideFolder(run)) ?? join(kernel.scratch, 'set-aside');
  const staging = await stagingAt(folder, { runId: String(epoch), scratch: kernel.scratch, signal });
  const maxBytes = bytesOf(run.job.spec.stream?.maxSetAside ?? STREAM_DEFAULTS.maxSetAside);
  return new SetAsideStore({ staging, kernel, maxBytes, signal });
}

/** At the end of a drain that has no checkpoint. */
export async function publishWithResults(run: StreamRun, store: SetAsideStore): Promise<void> {
  const folder = setAsideFolder(run);
  if (checkpointOf(run) || folder === undefined) return;
  const options = { runId: run.launch.runId, scratch: run.session.kernel.scratch };
  await store.copyTo(folder, { ...options, signal: new AbortController().signal });
}
