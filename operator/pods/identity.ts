// The names, labels and token of a job's children. All follow from the job's UID and attempt, so that a restarted
// operator finds them again and a new job of the same name adopts nothing.
import { createHmac } from 'node:crypto';
import { SCHEDULE_LABEL } from '../../api/schedule.ts';
import { digest, LONGEST_LABEL, shortened } from '../../common/names.ts';
import { type AnalysisJob, type KubeManifest, ownedBy, type Pod } from '../kube/objects.ts';

export const LABELS = {
  job: 'quern.dev/job',
  uid: 'quern.dev/job-uid',
  role: 'quern.dev/role',
  attempt: 'quern.dev/attempt',
} as const;

/** An annotation of the driver pods that speak TLS. A pod without it was made by an earlier release. */
export const SPEAKS_TLS = 'quern.dev/tls';

export type PodRole = 'driver' | 'executor';

// A pod's name is its host name too, so with its suffixes it must fit in 63 characters.
const LONGEST_STEM = 40;

export function runIdOf(job: AnalysisJob, attempt = job.status?.attempt): string {
  return `${job.metadata.uid}-${attempt}`;
}

export function tokenOf(job: AnalysisJob, key: string): string {
  return createHmac('sha256', key).update(runIdOf(job)).digest('hex');
}

export function scheduleOf({ metadata }: AnalysisJob): string | undefined {
  return metadata.labels?.[SCHEDULE_LABEL];
}

export function childName(job: AnalysisJob, suffix: string): string {
  const stem = job.metadata.name.replaceAll('.', '-').slice(0, LONGEST_STEM);
  return `${stem}-${digest(runIdOf(job))}-${suffix}`;
}

export const driverName = (job: AnalysisJob): string => childName(job, 'driver');

/** An attempt's executor pods are numbered from 1, and no number comes twice. */
export const executorName = (job: AnalysisJob, number: number): string => childName(job, `exec-${number}`);
export const numberOf = ({ metadata }: Pod): number => Number(/-exec-(\d+)$/.exec(metadata.name)?.[1] ?? 0);

/** What its driver calls an executor. */
export const executorId = (number: number, ip: string): string => `${number}@${ip}`;
export const numberIn = (id: string): number => Number.parseInt(id, 10);

export const roleOf = ({ metadata }: Pod): string | undefined => metadata.labels?.[LABELS.role];
export const attemptOf = ({ metadata }: Pod): number => Number(metadata.labels?.[LABELS.attempt]);

export function executorSelector({ metadata }: AnalysisJob): string {
  return `${LABELS.uid}=${metadata.uid},${LABELS.role}=executor`;
}

export function childMetadata(job: AnalysisJob, name: string, role?: PodRole): KubeManifest & { labels: KubeManifest } {
  const { name: owner, namespace, uid } = job.metadata;
  return {
    name,
    namespace,
    labels: {
      'app.kubernetes.io/managed-by': 'quern',
      [LABELS.job]: shortened(owner, LONGEST_LABEL),
      [LABELS.uid]: uid,
      [LABELS.attempt]: String(job.status?.attempt),
      [LABELS.role]: role,
      [SCHEDULE_LABEL]: scheduleOf(job),
    },
    ownerReferences: ownedBy(job),
  };
}
