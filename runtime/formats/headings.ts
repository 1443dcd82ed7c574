// Matches the name of a column to a file's own spelling of it.
import { JobError } from '../../common/errors.ts';

/** `Session ID`, `sessionId` and Hive's `actions.session_id` are all one name. */
export function normalizedName(heading: string): string {
  const letters = heading
    .replace(/^\w+\.(?=[A-Za-z])/, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
  return letters || heading.trim();
}

export const sameName = (a: string, b: string): boolean => normalizedName(a) === normalizedName(b);

/** The index of the heading for a name, or -1. Of several that fit, the one spelt exactly so wins. */
export function findHeading(headings: readonly string[], name: string): number {
  const wanted = normalizedName(name);
  const fitting = headings.filter((heading) => normalizedName(heading) === wanted);
  const exact = fitting.filter((heading) => heading.trim() === name);
  const [found, other] = exact.length > 0 ? exact : fitting;
  if (other !== undefined) throw new JobError('MalformedInput', `has two columns named ${name}.`);
  return found === undefined ? -1 : headings.indexOf(found);
}

export function shownHeadings(headings: Iterable<string>): string {
  const all = [...headings].map((heading) => JSON.stringify(heading.slice(0, 60)));
  return all.slice(0, 40).join(', ') + (all.length > 40 ? ', …' : '');
}
