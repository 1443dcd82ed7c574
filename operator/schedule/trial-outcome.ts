// Judges an `autotune` trial by the status of the job that ran with its settings.
import type { AutotuneStatus } from '../../api/autotune.ts';
import type { JobStatus } from '../../api/status.ts';
import type { FailureReason } from '../../common/errors.ts';
import { shownSeconds } from '../../common/words.ts';

/** Two runs of one job differ by about this much anyway. */
const SLOWER_SHARE = 0.2;
const SLOWER_SECONDS = 2;
/** Runs whose inputs differ by more than this factor are not alike. */
const UNLIKE = 3;
/** After so many in a row, a small input is the usual one. */
const MOST_QUIET_RUNS = 7;

const OF_TOO_MUCH: readonly string[] = ['StartDeadlineExceeded', 'InvalidSpec'] satisfies FailureReason[];
const OF_TOO_LITTLE: readonly string[] = [
  'OutOfMemory',
  'DiskFull',
  'TaskFailed',
  'ExecutorsLost',
  'DeadlineExceeded',
] satisfies FailureReason[];

export const askedTooMuch = ({ failure }: JobStatus): boolean => OF_TOO_MUCH.includes(failure?.reason ?? '');

export const isEvidence = (status: JobStatus): boolean =>
  !status.failure || askedTooMuch(status) || OF_TOO_LITTLE.includes(status.failure.reason);

/** A run may also have got through on memory that the operator raised for it. */
const lackedMemory = ({ failure, lastFailure, raisedMemory }: JobStatus): boolean =>
  raisedMemory?.executor !== undefined || [failure, lastFailure].some((one) => one?.reason === 'OutOfMemory');

export const isQuiet = ({ failure, metrics }: JobStatus, { baseline, quietRuns = 0 }: AutotuneStatus): boolean =>
  !failure && quietRuns < MOST_QUIET_RUNS && UNLIKE * (metrics?.inputRows ?? 0) < (baseline?.rows ?? 0);

export const hasOutgrown = ({ metrics }: JobStatus, { sizedForRows }: AutotuneStatus): boolean =>
  sizedForRows !== undefined && (metrics?.inputRows ?? 0) > UNLIKE * sizedForRows;

/** More input may take longer in proportion. A step towards enough memory is no worse for falling short. */
export function whyWorse(status: JobStatus, { baseline, trial }: AutotuneStatus): string | undefined {
  const { failure, metrics } = status;
  if (lackedMemory(status) && trial?.rules.includes('too-little-memory') && !askedTooMuch(status)) return undefined;
  if (failure) return `failed with ${failure.reason}`;
  if (lackedMemory(status)) return 'had a pod killed for its memory';
  if (!baseline) return undefined;
  const { runSeconds = 0, inputRows = 0 } = metrics ?? {};
  const expected = baseline.seconds * Math.max(1, inputRows / Math.max(baseline.rows, 1));
  const isSlower = runSeconds > expected * (1 + SLOWER_SHARE) + SLOWER_SECONDS;
  return isSlower ? `took ${shownSeconds(runSeconds)}, against ${shownSeconds(expected)} before` : undefined;
}
