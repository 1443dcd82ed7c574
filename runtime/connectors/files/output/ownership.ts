// An output folder belongs to one job. The jobs of a schedule count as one.

import type { Launch } from '../../../../api/launch.ts';
import { outputFailed } from '../../../../common/errors.ts';
import { LONGEST_LABEL, shortened } from '../../../../common/names.ts';
import { type Owner, RUN } from '../../../formats/results/run-record.ts';
import { folderOf, nameOf, shownPath } from '../../../storage/file.ts';
import { isTop, recordAt } from './enclosing-run.ts';
import type { FolderState } from './folder-state.ts';

type Recorded = NonNullable<FolderState['owner']>;

const SLOT_SUFFIX = /-\d{8}-\d{4}$/;

export function ownerOf({ namespace, name, schedule }: Launch): Owner {
  return { namespace, name: schedule ?? name };
}

/** A driver knows its schedule by a label, in which a long name is shortened. */
const sameName = (a: string, b: string): boolean => shortened(a, LONGEST_LABEL) === shortened(b, LONGEST_LABEL);

function isSame({ namespace, name }: Recorded, job: Owner): boolean {
  if (namespace !== undefined) return namespace === job.namespace && sameName(name, job.name);
  // An event log has the name of the slot's own job.
  return sameName(name, job.name) || sameName(name.replace(SLOT_SUFFIX, ''), job.name);
}

/** Whether the folder is free, or the job's own. */
export function belongsTo({ owner }: FolderState, launch: Launch): boolean {
  return !owner || isSame(owner, ownerOf(launch)) || isSame(owner, { namespace: launch.namespace, name: launch.name });
}

export function requireOwnership(state: FolderState, launch: Launch, folder: string): void {
  const { owner } = state;
  if (!owner || belongsTo(state, launch)) return;
  const [name = '', namespace = launch.namespace] = launch.spec.output?.takeOverFrom?.split('/').reverse() ?? [];
  if (isSame(owner, { namespace, name })) return;
  const isNeighbour = (owner.namespace ?? launch.namespace) === launch.namespace;
  const other = isNeighbour ? owner.name : `${owner.namespace}/${owner.name}`;
  outputFailed(
    `${shownPath(folder)} holds the results of the job ${other}. Give this job an output.path of its own. ` +
      `Or set output.takeOverFrom to ${other}, and this job treats those results as its own earlier ones.`,
  );
}

/** Files that are written there would be read as rows of that table. */
export async function refuseTableFolder(folder: string, signal: AbortSignal): Promise<void> {
  for (let inner = folder; !isTop(folderOf(inner)); inner = folderOf(inner)) {
    const table = nameOf(inner);
    const run = await recordAt(`${folderOf(inner)}/${RUN}`, signal);
    if (!run?.files.some((name) => name.startsWith(`${table}/`))) continue;
    outputFailed(
      `${shownPath(folder)} lies within the table ${table}, which another job writes. Choose another output.path.`,
    );
  }
}
