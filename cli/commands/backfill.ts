// `quern backfill`

import { stringify } from 'yaml';
import { z } from 'zod';
import { RERUN_ANNOTATION } from '../../api/lifecycle-spec.ts';
import { runDateOf, withAbsoluteDates, withDatesInPaths } from '../../api/run-dates.ts';
import { invalidSpec } from '../../common/errors.ts';
import { counted } from '../../common/words.ts';
import { jobOfSlot, type NamedSchedule, type SlotJob, slotsOf } from '../../operator/schedule/slots.ts';
import { loadSchedule, type ManifestFlags } from '../manifest.ts';

const MOST_SLOTS = 10_000;
/** No zone's day begins earlier than this before UTC's. */
const EARLIEST_ZONE_MS = 15 * 3600 * 1000;

interface BackfillFlags extends ManifestFlags {
  readonly from: string;
  readonly to: string;
}

/** A slot that has not come yet is left to the schedule: its data is not complete, and its name would be taken. */
function pastSlots({ spec }: NamedSchedule, { from, to }: BackfillFlags, now: Date): Date[] {
  const slots = slotsOf(spec);
  const found: Date[] = [];
  for (let slot = slots.after(new Date(Date.parse(from) - EARLIEST_ZONE_MS)); slot <= now; slot = slots.after(slot)) {
    const day = runDateOf({ runTime: slot.toISOString(), timeZone: spec.timeZone ?? 'UTC' });
    if (day > to) break;
    if (day >= from && found.push(slot) > MOST_SLOTS)
      invalidSpec(`These days have more than ${counted(MOST_SLOTS, 'slot')}. Take fewer at a time.`);
  }
  return found;
}

/** The jobs run in any order, so in one folder the results of any one of them would replace all others. */
function requireOwnFolders(jobs: readonly SlotJob[]): void {
  const writers = new Map<string, string>();
  for (const { metadata, spec } of jobs) {
    const written = spec.output?.path;
    if (written === undefined) continue;
    const runDate = runDateOf(spec);
    const dated = withDatesInPaths({ ...spec, inputs: {} }, withAbsoluteDates(spec.params ?? {}, runDate), runDate);
    const folder = dated.output?.path ?? written;
    // One day of a script may be a partition of the table that its schedule keeps there.
    if (folder === written && !(spec.script && jobs.length === 1)) {
      const cure = `Add one, as in --set 'output.path=${written.replace(/\/+$/, '')}/{{runDate}}'`;
      const byDay = spec.script ? ' If the script writes a partition for each slot, backfill one slot at a time.' : '';
      invalidSpec(
        `output.path has no date in it, so the jobs would all write to one folder, in any order. ${cure}.${byDay}`,
      );
    }
    const other = writers.get(folder);
    if (other)
      invalidSpec(`${other} and ${metadata.name} would both write to ${folder}. Each slot needs a folder of its own.`);
    writers.set(folder, metadata.name);
  }
}

export async function backfill(file: string, flags: BackfillFlags): Promise<void> {
  const { from, to } = flags;
  for (const [flag, day] of Object.entries({ from, to })) {
    if (!z.iso.date().safeParse(day).success) invalidSpec(`--${flag} must be a day such as 2026-03-01, not "${day}".`);
  }
  if (from > to) invalidSpec(`--from, ${from}, is after --to, ${to}.`);
  const schedule = await loadSchedule(file, flags);
  const now = new Date();
  const slots = pastSlots(schedule, flags, now);
  if (slots.length === 0) invalidSpec(`The schedule has no past slot from ${from} to ${to}.`);
  const jobs = slots.map((slot) => jobOfSlot(schedule, slot));
  requireOwnFolders(jobs);
  for (const job of jobs) {
    // So that a job which still exists runs again when this is applied.
    const annotations = { ...job.metadata.annotations, [RERUN_ANNOTATION]: `backfill ${now.toISOString()}` };
    const manifest = { ...job, metadata: { ...job.metadata, annotations } };
    // Quotes keep all text as text, whichever YAML the reader speaks.
    process.stdout.write(
      `---\n${stringify(manifest, { version: '1.1', defaultStringType: 'QUOTE_DOUBLE', defaultKeyType: 'PLAIN', lineWidth: 0 })}`,
    );
  }
  process.stderr.write(`Printed the jobs of ${counted(slots.length, 'slot')}.\n`);
}
