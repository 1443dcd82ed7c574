// Where an attempt's driver keeps its report, under the chart's `historyPath`.
import { posix } from 'node:path';
import type { JobSpec } from '../../api/analysis-job.ts';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob, KubeManifest } from '../kube/objects.ts';
import { runIdOf } from './identity.ts';

export function historyOf(job: AnalysisJob, { historyPath }: OperatorConfig): string | undefined {
  const { namespace, name } = job.metadata;
  return historyPath && [historyPath.replace(/\/+$/, ''), namespace, name, runIdOf(job)].join('/');
}

const claimOf = ({ persistentVolumeClaim }: KubeManifest): unknown =>
  (persistentVolumeClaim as KubeManifest | undefined)?.claimName;

/**
 * A driver runs its user's code, so it gets only its own namespace's part of the volume. A pod that names one claim twice
 * never starts, so a job that has the claim already shares its volume.
 */
export function historyMounts(
  job: AnalysisJob,
  spec: JobSpec,
  config: OperatorConfig,
): { volume?: KubeManifest; mount: KubeManifest }[] {
  const { namespace } = job.metadata;
  const { historyPath, historyVolume } = config;
  if (!historyPath || !historyVolume) return [];
  const own = spec.volumes?.find(
    (volume) => claimOf(volume) !== undefined && claimOf(volume) === claimOf(historyVolume),
  );
  const name = own?.name ?? 'quern-history';
  const mount = { name, mountPath: posix.join(historyPath, namespace), subPath: namespace };
  return [{ mount, ...(!own && { volume: { ...historyVolume, name } }) }];
}
