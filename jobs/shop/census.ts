// Accounts for the actions that an analysis leaves out, and fails it if too few remain.
import { counted, type JobContext, JobError, type Row } from '../../runtime/index.ts';
import type { ActionSelection } from './selection.ts';

/** `why` is one or more sentences. */
export function refuseEmpty({ params, warn }: JobContext<ActionSelection>, why: string): void {
  if (!params.allowEmpty) throw new JobError('EmptyInput', `${why} Set params.allowEmpty to accept that.`);
  warn(why);
}

function whyNoneIsSelected(
  { params: { startDate, endDate }, about }: JobContext<ActionSelection>,
  census: Row,
): string {
  const asked = [startDate && `from ${startDate}`, endDate && `to ${endDate}`].filter(Boolean).join(' ');
  if (!asked) return 'The input "actions" has no row, or none that its where keeps.';
  const days = [census.first_day, census.last_day, ...about('actions').prunedValues].filter(Boolean).sort();
  const seen =
    days.length > 0 ? `The actions run from ${days[0]} to ${days.at(-1)}.` : 'The input has no dated action.';
  return `There is no action ${asked}. ${seen}`;
}

function mostlyUnusable({ spark }: JobContext<ActionSelection>, lacks: readonly string[], skipped: number): JobError {
  const skip = spark ? 'drop them with its where' : `set its maxBadRows to ${skipped} or more to skip them`;
  return new JobError(
    'MalformedInput',
    `Input "actions": over half of the actions cannot be used: ${lacks.join(' and ')}. Map the right column with its select, or ${skip}.`,
  );
}

/**
 * The `census` counts the actions that are `selected` by their day, the `others`, and those that are `undated` and so
 * might be either. Of the selected and the undated, `no_COLUMN` counts those that lack each needed column.
 */
export function account(context: JobContext<ActionSelection>, needed: readonly string[], census: Row): void {
  const count = (name: string): number => Number(census[name] ?? 0);
  const lacks = needed
    .filter((column) => count(`no_${column}`) > 0)
    .map((column) => `${counted(count(`no_${column}`), 'action')} with no ${column}`);
  const skipped = needed.reduce((sum, column) => sum + count(`no_${column}`), 0);
  const selected = count('selected');
  const skippedOfSelected = skipped - count('undated');
  const all = selected + count('others') + count('undated');
  const isOverHalf = 2 * skippedOfSelected > selected || 2 * skipped > all;
  if (isOverHalf && skipped > context.about('actions').maxBadRows) throw mostlyUnusable(context, lacks, skipped);

  if (skipped > 0) context.countSkipped(skipped);
  for (const lack of lacks) context.warn(`Left out ${lack}.`);
  if (selected === 0) refuseEmpty(context, whyNoneIsSelected(context, census));
  else if (selected === skippedOfSelected) refuseEmpty(context, `No action can be used: ${lacks.join(' and ')}.`);
}
