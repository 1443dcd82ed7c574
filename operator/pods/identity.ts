// The names, labels and token of a job's children. All follow from the job's UID and attempt, so that a restarted
// operator finds them again and a new job of the same name adopts nothing.
import { createHash, createHmac } from 'node:crypto';
import { API_VERSION } from '../../api/analysis-job.ts';
import type { AnalysisJob } from '../kube/objects.ts';

export const LABELS = {
  job: 'quern.dev/job',
  uid: 'quern.dev/job-uid',
  role: 'quern.dev/role',
  attempt: 'quern.dev/attempt',
} as const;

export type Role = 'driver' | 'executor';

// A pod's name is its host name too, so with its suffixes it must fit in 63 characters.
const LONGEST_STEM = 40;

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8);
}

export function attemptOf(job: AnalysisJob): number {
  return job.status?.attempt ?? 1;
}

export function runIdOf(job: AnalysisJob): string {
  return `${job.metadata.uid}-${attemptOf(job)}`;
}

export function tokenOf(job: AnalysisJob, key: string): string {
  return createHmac('sha256', key).update(runIdOf(job)).digest('hex');
}

export function childName(job: AnalysisJob, suffix: string): string {
  const stem = job.metadata.name.replaceAll('.', '-').slice(0, LONGEST_STEM);
  return `${stem}-${digest(runIdOf(job))}-${suffix}`;
}

export const driverName = (job: AnalysisJob): string => childName(job, 'driver');
export const executorName = (job: AnalysisJob, number: number): string => childName(job, `exec-${number}`);

function nameLabel(name: string): string {
  return name.length <= 63 ? name : `${name.slice(0, 54)}-${digest(name)}`;
}

export function executorSelector({ metadata }: AnalysisJob): string {
  return `${LABELS.uid}=${metadata.uid},${LABELS.role}=executor`;
}

export function childMetadata(job: AnalysisJob, name: string, role?: Role): Record<string, unknown> {
  const { name: owner, namespace, uid } = job.metadata;
  return {
    name,
    namespace,
    labels: {
      'app.kubernetes.io/managed-by': 'quern',
      [LABELS.job]: nameLabel(owner),
      [LABELS.uid]: uid,
      [LABELS.attempt]: String(attemptOf(job)),
      [LABELS.role]: role,
    },
    ownerReferences: [{ apiVersion: API_VERSION, kind: 'AnalysisJob', name: owner, uid, controller: true }],
  };
}
