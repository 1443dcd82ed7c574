// Where a stream keeps the rows that it sets aside: in its checkpoint, or with none beside its results.
import { join } from 'node:path';
import { STREAM_DEFAULTS } from '../../../api/stream-spec.ts';
import { bytesOf } from '../../../common/memory.ts';
import { checkpointFolder } from '../../session/checkpoints.ts';
import { stagingAt } from '../../storage/staging/staging-choice.ts';
import type { StreamRun } from '../opening.ts';
import { SetAsideStore } from './store.ts';

const checkpointOf = ({ job, launch }: StreamRun): string | undefined =>
  checkpointFolder({ ...launch, spec: job.spec });

/** Nothing, if the stream has neither. */
export function setAsideFolder(setting: StreamRun): string | undefined {
  const checkpoint = checkpointOf(setting);
  const output = setting.job.spec.output?.path?.replace(/\/+$/, '');
  return checkpoint ? `${checkpoint}/set-aside` : output && `${output}/_set-aside`;
}

/** With no checkpoint the rows wait in the driver's scratch, so that a run which fails leaves those of the last. */
export async function openSetAside(setting: StreamRun, epoch: number): Promise<SetAsideStore> {
  const { kernel, signal } = setting.session;
  const folder = (checkpointOf(setting) && setAsideFolder(setting)) ?? join(kernel.scratch, 'set-aside');
  const staging = await stagingAt(folder, { runId: String(epoch), scratch: kernel.scratch, signal });
  const maxBytes = bytesOf(setting.job.spec.stream?.maxSetAside ?? STREAM_DEFAULTS.maxSetAside);
  return new SetAsideStore({ staging, kernel, maxBytes, signal });
}

/** At the end of a drain that has no checkpoint. */
export async function publishWithResults(setting: StreamRun, store: SetAsideStore): Promise<void> {
  const folder = setAsideFolder(setting);
  if (checkpointOf(setting) || folder === undefined) return;
  const options = { runId: setting.launch.runId, scratch: setting.session.kernel.scratch };
  await store.copyTo(folder, { ...options, signal: new AbortController().signal });
}
