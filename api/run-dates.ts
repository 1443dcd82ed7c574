// The dates that count from a spec's `runTime`: relative ones in its parameters, and placeholders in its paths.

import { JobError } from '../common/errors.ts';
import type { JobSpec } from './analysis-job.ts';

const DAY_MS = 86_400_000;
export const DATE_PARAMS = ['startDate', 'endDate'];

export type JobParams = Readonly<Record<string, unknown>>;

/** The date of the run's time, in the job's zone. */
export function runDateOf({
  runTime = new Date().toISOString(),
  timeZone,
}: Pick<JobSpec, 'runTime' | 'timeZone'>): string {
  if (!runTime.includes('T')) return runTime;
  if (timeZone === 'UTC') return new Date(runTime).toISOString().slice(0, 10);
  const format = new Intl.DateTimeFormat('en', { timeZone, year: 'numeric', month: '2-digit', day: '2-digit' });
  const { year, month, day } = Object.fromEntries(
    format.formatToParts(new Date(runTime)).map(({ type, value }) => [type, value]),
  );
  return `${year}-${month}-${day}`;
}

/** A task row wraps each value in a list. */
export const unwrapped = (value: unknown): unknown => (Array.isArray(value) && value.length === 1 ? value[0] : value);

function absolute(value: unknown, runDate: string): unknown {
  const word = unwrapped(value);
  const text = typeof word === 'string' ? word.trim().toLowerCase() : '';
  const offset = /^(today|yesterday|[+-]?\d{1,5}d)$/.test(text)
    ? ({ today: 0, yesterday: -1 }[text] ?? Number.parseInt(text, 10))
    : undefined;
  return offset === undefined ? value : new Date(Date.parse(runDate) + offset * DAY_MS).toISOString().slice(0, 10);
}

export function withAbsoluteDates(params: JobParams, runDate: string): JobParams {
  const entries = Object.entries(params).map(([name, value]) => [
    name,
    DATE_PARAMS.includes(name) ? absolute(value, runDate) : value,
  ]);
  return Object.fromEntries(entries);
}

/** The params that the spec's paths hold as placeholders. */
export function datesInPaths({ inputs = {}, output, checkpoint }: JobSpec): string[] {
  const paths = [...Object.values(inputs).map(({ path }) => path), output?.path, checkpoint];
  return DATE_PARAMS.filter((name) => paths.some((path) => path?.includes(`{{${name}}}`)));
}

export function withDatesInPaths(spec: JobSpec, params: unknown, runDate: string): JobSpec {
  const dates: JobParams = { ...(params as JobParams), runDate };
  const filled = <T extends { readonly path?: string | undefined }>(owner: T, field: string): T => {
    const path = owner.path?.replace(/\{\{(runDate|startDate|endDate)\}\}/g, (placeholder, name: string) => {
      if (typeof dates[name] === 'string') return dates[name];
      throw new JobError('InvalidSpec', `spec.${field}.path holds ${placeholder}, and so needs params.${name}.`);
    });
    return { ...owner, path };
  };
  const inputs = Object.entries(spec.inputs ?? {}).map(([name, input]) => [name, filled(input, `inputs.${name}`)]);
  return {
    ...spec,
    inputs: Object.fromEntries(inputs),
    output: spec.output && filled(spec.output, 'output'),
    checkpoint: filled({ path: spec.checkpoint }, 'checkpoint').path,
  };
}
