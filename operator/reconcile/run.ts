// Which run a job's status is about. A new job begins one, and so do the rerun annotation and a change of its work.
import { LIVE_FIELDS, RERUN_ANNOTATION } from '../../api/lifecycle-spec.ts';
import { digest, LONGEST_LABEL, shortened } from '../../api/names.ts';
import { isFinished } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import type { Clock } from './clock.ts';

const NO_CURES = ['priority', 'suspend', 'ttlSecondsAfterFinished'];

/**
 * The API server sorts the keys. Stored jobs depend on this staying as it is, and on the CRD gaining no default: either
 * would make the next edit of a finished job's TTL look like new work.
 */
function hashOf(spec: unknown): string {
  const without = (left: readonly string[]): string =>
    digest(JSON.stringify(Object.entries(spec ?? {}).filter(([field]) => !left.includes(field))));
  return `${without(LIVE_FIELDS)}-${without(NO_CURES)}`;
}

/** A job that has failed also runs again for what may cure it, such as fewer executors or a later deadline. */
function isEdited({ specHash, phase }: JobStatus, now: string): boolean {
  const part = (hash: string): string | undefined => hash.split('-')[phase === 'Failed' ? 1 : 0];
  return specHash !== undefined && part(specHash) !== part(now);
}

export function currentRun({ metadata, spec, status = {} }: AnalysisJob, clock: Clock): JobStatus {
  const asked = metadata.annotations?.[RERUN_ANNOTATION];
  const isSeen = metadata.generation === status.observedGeneration;
  const seen = {
    observedGeneration: metadata.generation,
    specHash: (isSeen && status.specHash) || hashOf(spec),
    rerun: asked && shortened(asked, LONGEST_LABEL),
  };
  const isAsked = seen.rerun !== undefined && seen.rerun !== status.rerun;
  if (status.phase && !isAsked && !isEdited(status, seen.specHash)) return { ...status, ...seen };
  const keepsPlace = !status.phase || !(isAsked || isFinished(status));
  return {
    ...seen,
    phase: 'Queued',
    attempt: status.attempt,
    firstAttempt: (status.attempt ?? 0) + 1,
    submitTime: keepsPlace ? (status.submitTime ?? metadata.creationTimestamp) : clock.stamp,
  };
}
