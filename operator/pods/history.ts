// Where an attempt's driver keeps its report, under the chart's `historyPath`.
import { posix } from 'node:path';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob, Manifest } from '../kube/objects.ts';
import { runIdOf } from './identity.ts';

export function historyOf(job: AnalysisJob, { historyPath }: OperatorConfig): string | undefined {
  const { namespace, name } = job.metadata;
  return historyPath && [historyPath.replace(/\/+$/, ''), namespace, name, runIdOf(job)].join('/');
}

/** A driver runs its user's code, so it gets only its own namespace's part of the volume. */
export function historyMounts(
  { metadata: { namespace } }: AnalysisJob,
  { historyPath, historyVolume }: OperatorConfig,
): { volume: Manifest; mount: Manifest }[] {
  if (!historyPath || !historyVolume) return [];
  const name = 'quern-history';
  return [
    {
      volume: { ...historyVolume, name },
      mount: { name, mountPath: posix.join(historyPath, namespace), subPath: namespace },
    },
  ];
}
