// The rerun policy: a new job begins a run, and so do the rerun annotation and an edit of what the job computes.

import { entriesWithout, jobIdentityOf } from '../../api/job-identity.ts';
import { LIVE_FIELDS, RERUN_ANNOTATION } from '../../api/lifecycle-spec.ts';
import { isFinished } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import { digest, LONGEST_LABEL, shortened } from '../../common/names.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import type { ReconcileClock } from './clock.ts';

const NO_CURES = ['priority', 'suspend', 'ttlSecondsAfterFinished'];

/** A digest for each rule by which an edit begins a new run. An earlier release stored only the first two. */
const DIGESTS = { unfinished: 0, failed: 1, succeeded: 2 } as const;

/**
 * The API server sorts the keys. Stored jobs depend on this staying as it is, and on the CRD gaining no default: either
 * would make the next edit of a finished job's TTL look like new work.
 */
function digestsOf(spec: unknown): string[] {
  const without = (fields: readonly string[]): string => digest(JSON.stringify(entriesWithout(spec, fields)));
  return [without(LIVE_FIELDS), without(NO_CURES), digest(jobIdentityOf(spec ?? {}))];
}

/** The digests of a generation that was observed stay, and gain those that they lack. */
function hashOf({ metadata, spec, status }: AnalysisJob): string {
  const stored = metadata.generation === status?.observedGeneration ? (status?.specHash?.split('-') ?? []) : [];
  return (stored.length > DIGESTS.succeeded ? stored : [...stored, ...digestsOf(spec).slice(stored.length)]).join('-');
}

/**
 * A job that has succeeded runs again only for other work. One that has failed also does for what may cure it, such as
 * more memory or a later deadline.
 */
function isEdited({ specHash, phase }: JobStatus, now: string): boolean {
  if (specHash === undefined) return false;
  const before = specHash.split('-');
  const differs = (index: number): boolean => before[index] !== now.split('-')[index];
  if (phase === 'Succeeded' && before.length > DIGESTS.succeeded) return differs(DIGESTS.succeeded);
  return differs(phase === 'Failed' ? DIGESTS.failed : DIGESTS.unfinished);
}

export function currentRun(job: AnalysisJob, clock: ReconcileClock): JobStatus {
  const { metadata, status = {} } = job;
  const asked = metadata.annotations?.[RERUN_ANNOTATION];
  const seen = {
    observedGeneration: metadata.generation,
    specHash: hashOf(job),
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
