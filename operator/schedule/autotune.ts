// Tunes a schedule's jobs by trial: the next one follows the advice of the last, which is kept unless that run is worse.
import { isDeepStrictEqual } from 'node:util';
import { type Advice, fieldsOf, patched, type SpecPatch } from '../../api/advice.ts';
import { type AutotuneStatus, TUNED_ANNOTATION } from '../../api/autotune.ts';
import { digest } from '../../api/names.ts';
import type { ScheduleSpec } from '../../api/schedule.ts';
import type { SlotJob } from '../../api/slots.ts';
import { type JobStatus, timestamp } from '../../api/status.ts';
import { shownSeconds } from '../../api/words.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import { type Notice, normal, warning } from '../kube/recorder.ts';
import { withinBounds } from './bounds.ts';

/** Two runs of one job differ by about this much anyway. */
const [SLOWER_SHARE, SLOWER_SECONDS] = [0.2, 2];
const REJECTED_FOR_MS = 30 * 24 * 3600 * 1000;
/** No setting is to blame for these, so such a run says nothing of its patch. */
const NOT_OF_SETTINGS = ['InputNotFound', 'MalformedInput', 'EmptyInput', 'Unavailable', 'OutputFailed'];

export interface Tuned {
  readonly state: AutotuneStatus;
  readonly notices: readonly Notice[];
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

/** More input may take longer in proportion. */
function whyWorse({ failure, metrics }: JobStatus, { baseline }: AutotuneStatus): string | undefined {
  if (!baseline) return undefined;
  if (failure) return `failed with ${failure.reason}`;
  const { runSeconds = 0, inputRows = 0 } = metrics ?? {};
  const expected = baseline.seconds * Math.max(1, inputRows / Math.max(baseline.rows, 1));
  const isSlower = runSeconds > expected * (1 + SLOWER_SHARE) + SLOWER_SECONDS;
  return isSlower ? `took ${shownSeconds(runSeconds)}, against ${shownSeconds(expected)} before` : undefined;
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

function judge(spec: ScheduleSpec, before: AutotuneStatus, { metadata, status = {} }: AnalysisJob, now: Date): Tuned {
  const { trial, patch, ...state } = before;
  const { failure, metrics, advice = [] } = status;
  const worse = trial && whyWorse(status, before);
  if (trial && worse) {
    const rejected = [
      ...(state.rejected ?? []),
      { rules: trial.rules, until: timestamp(new Date(now.getTime() + REJECTED_FOR_MS)) },
    ];
    const message = `${metadata.name} ${worse}, so the next job goes back to ${shown(patch ?? {})}.`;
    return { state: { ...state, patch, rejected }, notices: [warning('TuningReverted', message)] };
  }
  const baseline =
    failure || metrics?.runSeconds === undefined ? undefined : { seconds: metrics.runSeconds, rows: metrics.inputRows };
  const kept: AutotuneStatus = { ...state, patch: trial?.patch ?? patch, baseline };
  const next = trialFor(spec, kept, advice);
  // With no trial left for a lack of memory, it has the most that it may.
  if (failure && failure.reason !== 'OutOfMemory' && !next && kept.patch) {
    const message = `${metadata.name} failed with ${failure.reason}, so the next job goes back to the template.`;
    return { state: { ...kept, patch: undefined }, notices: [warning('TuningReverted', message)] };
  }
  const notices = [
    ...(trial && !failure ? [normal('TuningKept', `${metadata.name} was no worse with ${shown(trial.patch)}.`)] : []),
    ...(next ? [normal('Tuning', `The next job tries ${shown(next.patch)}, for ${next.rules.join(' and ')}.`)] : []),
  ];
  return { state: { ...kept, trial: next }, notices };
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
      !NOT_OF_SETTINGS.includes(one.status?.failure?.reason ?? ''),
  );
  return job ? judge(spec, { ...state, judged: job.metadata.name }, job, now) : { state, notices: [] };
}

export function tunedJob(job: SlotJob, state: AutotuneStatus | undefined): SlotJob {
  if (!state) return job;
  const annotations = {
    ...job.metadata.annotations,
    [TUNED_ANNOTATION]: JSON.stringify(stampOf(state, nextPatch(state))),
  };
  return { ...job, metadata: { ...job.metadata, annotations }, spec: patched(job.spec, nextPatch(state)) };
}
