// Tunes a schedule's jobs by trial: the next one follows the advice of the last, which is kept unless that run is worse.
import { isDeepStrictEqual } from 'node:util';
import { type Advice, fieldsOf, type SpecPatch } from '../../api/advice.ts';
import { type AutotuneStatus, TUNED_ANNOTATION } from '../../api/autotune.ts';
import type { ScheduleSpec } from '../../api/schedule.ts';
import { timestamp } from '../../api/status.ts';
import { digest } from '../../common/names.ts';
import { type KubeEvent, normal, warning } from '../kube/event-recorder.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import { patched, withinBounds, withoutSavings } from './autotune-bounds.ts';
import type { SlotJob } from './slots.ts';
import { askedTooMuch, hasOutgrown, isEvidence, isQuiet, whyWorse } from './trial-outcome.ts';

const REJECTED_FOR_MS = 30 * 24 * 3600 * 1000;

export interface Tuned {
  readonly state: AutotuneStatus;
  readonly events: readonly KubeEvent[];
}

const nextPatch = ({ trial, patch = {} }: AutotuneStatus): SpecPatch => trial?.patch ?? patch;
const stampOf = ({ basis }: AutotuneStatus, patch: SpecPatch): unknown => ({ basis, patch });

const shown = (patch: SpecPatch): string =>
  fieldsOf(patch)
    .map(([path, value]) => `${path}=${value}`)
    .join(', ') || 'the template';

function ranWith({ metadata }: AnalysisJob, stamp: unknown): boolean {
  try {
    return isDeepStrictEqual(JSON.parse(metadata.annotations?.[TUNED_ANNOTATION] ?? ''), stamp);
  } catch {
    return false;
  }
}

function trialFor(spec: ScheduleSpec, state: AutotuneStatus, advice: readonly Advice[]): AutotuneStatus['trial'] {
  const barred = state.rejected?.flatMap(({ rules }) => rules) ?? [];
  let trial: AutotuneStatus['trial'];
  for (const { rule, patch: advised } of advice) {
    const before = trial?.patch ?? state.patch ?? {};
    const change = advised && !barred.includes(rule) && withinBounds(spec, before, advised);
    if (change) trial = { rules: [...(trial?.rules ?? []), rule], patch: patched(before, change) };
  }
  return trial;
}

function goBack(state: AutotuneStatus, patch: SpecPatch | undefined, why: string): Tuned {
  const message = `${why}, so the next job goes back to ${shown(patch ?? {})}.`;
  return { state: { ...state, patch, trial: undefined }, events: [warning('TuningReverted', message)] };
}

/** Memory that a job was short of is not taken away for a slow run. */
function reject(state: AutotuneStatus, { status = {} }: AnalysisJob, why: string, now: Date): Tuned {
  const { trial, patch, rejected = [] } = state;
  const isNeeded = (rule: string): boolean => rule === 'too-little-memory' && !askedTooMuch(status);
  const rules = trial?.rules.filter((rule) => !isNeeded(rule)) ?? [];
  const until = timestamp(new Date(now.getTime() + REJECTED_FOR_MS));
  const kept = trial?.rules.some(isNeeded) ? { ...patch, memory: trial.patch.memory } : patch;
  return goBack({ ...state, rejected: rules.length > 0 ? [...rejected, { rules, until }] : rejected }, kept, why);
}

function keep(spec: ScheduleSpec, before: AutotuneStatus, { metadata, status = {} }: AnalysisJob): Tuned {
  const { trial } = before;
  const { failure, metrics, advice = [] } = status;
  const baseline =
    failure || metrics?.runSeconds === undefined ? undefined : { seconds: metrics.runSeconds, rows: metrics.inputRows };
  const kept: AutotuneStatus = { ...before, patch: trial?.patch ?? before.patch, baseline };
  const next = trialFor(spec, kept, advice);
  const safe = askedTooMuch(status) ? undefined : withoutSavings(spec, kept.patch);
  if (failure && !next && !isDeepStrictEqual(safe, kept.patch))
    return goBack({ ...kept, sizedForRows: undefined }, safe, `${metadata.name} failed with ${failure.reason}`);
  const saves = next && !isDeepStrictEqual(withoutSavings(spec, next.patch), next.patch);
  const sizedForRows = kept.sizedForRows ?? (saves ? metrics?.inputRows : undefined);
  const events = [
    ...(trial && !failure ? [normal('TuningKept', `${metadata.name} was no worse with ${shown(trial.patch)}.`)] : []),
    ...(next ? [normal('Tuning', `The next job tries ${shown(next.patch)}, for ${next.rules.join(' and ')}.`)] : []),
  ];
  return { state: { ...kept, sizedForRows, trial: next }, events };
}

function judge(spec: ScheduleSpec, known: AutotuneStatus, job: AnalysisJob, now: Date): Tuned {
  const { metadata, status = {} } = job;
  if (isQuiet(status, known)) return { state: { ...known, quietRuns: (known.quietRuns ?? 0) + 1 }, events: [] };
  const state = { ...known, quietRuns: undefined };
  if (hasOutgrown(status, state)) {
    const why = `${metadata.name} read far more than the run that it was sized for`;
    return goBack({ ...state, baseline: undefined, sizedForRows: undefined }, withoutSavings(spec, state.patch), why);
  }
  const worse = state.trial && whyWorse(status, state);
  return worse ? reject(state, job, `${metadata.name} ${worse}`, now) : keep(spec, state, job);
}

/** `finished` are the schedule's jobs, the newest first. Only one that ran as the next would is evidence for it. */
export function tune(
  spec: ScheduleSpec,
  stored: AutotuneStatus | undefined,
  finished: readonly AnalysisJob[],
  now: Date,
): Tuned | undefined {
  if (!spec.autotune) return undefined;
  const basis = digest(JSON.stringify([spec.jobTemplate.spec, spec.autotune]));
  const known = stored?.basis === basis ? stored : { basis };
  const rejected = known.rejected?.filter(({ until }) => new Date(until) > now);
  const state = { ...known, rejected: rejected?.length ? rejected : undefined };
  const job = finished.find(
    (one) =>
      one.metadata.name > (state.judged ?? '') &&
      one.metadata.generation === 1 &&
      ranWith(one, stampOf(state, nextPatch(state))) &&
      isEvidence(one.status ?? {}),
  );
  return job ? judge(spec, { ...state, judged: job.metadata.name }, job, now) : { state, events: [] };
}

export function tunedJob(job: SlotJob, state: AutotuneStatus | undefined): SlotJob {
  if (!state) return job;
  const annotations = {
    ...job.metadata.annotations,
    [TUNED_ANNOTATION]: JSON.stringify(stampOf(state, nextPatch(state))),
  };
  return { ...job, metadata: { ...job.metadata, annotations }, spec: patched(job.spec, nextPatch(state)) };
}
