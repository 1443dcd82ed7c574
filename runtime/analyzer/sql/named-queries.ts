// The named queries of `spec.sql`, in either dialect: their names, their params, and their dependency order.
import { z } from 'zod';
import type { JobSpec } from '../../../api/analysis-job.ts';
import { DATE_PARAMS } from '../../../api/run-dates.ts';
import { JobError } from '../../../common/errors.ts';
import { BARE_WORDS, validate } from '../../../common/validate.ts';
import { tableName } from '../../sdk/dataset/options.ts';
import { sameWord } from './query-tree.ts';

/** In an analysis these select rows, so their author may think that they do here. */
function unusedDays(keys: readonly string[]): string | undefined {
  const days = DATE_PARAMS.filter((name) => keys.includes(name));
  if (days.length === 0) return undefined;
  const cure = 'Filter in a query, as in `where date between $startDate and $endDate`, or remove what is unused';
  return `has ${days.join(' and ')}, which no query and no path uses. A param selects no rows by itself. ${cure}.`;
}

/** A query's parameter takes whatever the manifest gives it. */
export function paramsNamed({ params = {} }: JobSpec, used: readonly string[]): z.ZodType {
  const names = used.map((name) => Object.keys(params).find((own) => sameWord(own, name)) ?? name);
  const given = z.unknown().refine((value) => value !== undefined, 'is required: a query uses it');
  const error = (issue: z.core.$ZodRawIssue): string | undefined => {
    if (issue.code !== 'unrecognized_keys') return undefined;
    const unused = `has ${issue.keys.join(' and ')}, which no query uses. A query names a param as $NAME.`;
    return unusedDays(issue.keys) ?? (names.length === 0 ? unused : undefined);
  };
  return z.strictObject(Object.fromEntries(names.map((name) => [name, given])), { error });
}

/** Each after the results that it reads. */
export function inOrderOfUse(reads: ReadonlyMap<string, readonly string[]>): string[] {
  const order = new Set<string>();
  const visit = (name: string, path: readonly string[]): void => {
    if (path.includes(name)) {
      const circle = [...path.slice(path.indexOf(name)), name].join(' reads ');
      throw new JobError('InvalidSpec', `spec.sql goes in a circle: ${circle}.`);
    }
    if (order.has(name)) return;
    for (const other of reads.get(name) ?? []) visit(other, [...path, name]);
    order.add(name);
  };
  for (const name of [...reads.keys()].sort()) visit(name, []);
  return [...order];
}

/** A result hides an input of its name from every query but its own. */
export function othersOf(queries: Readonly<Record<string, string>>, name: string): string[] {
  return Object.keys(queries).filter((other) => !sameWord(other, name));
}

export function checkTableNames(queries: Readonly<Record<string, string>>): void {
  const names = Object.keys(queries);
  for (const name of names) {
    validate(tableName, name, `spec.sql's name "${name}"`);
    if (/^(true|false)$/.test(name))
      throw new JobError('InvalidSpec', `spec.sql has a query named ${name}. ${BARE_WORDS}`);
    const namesake = names.find((other) => other !== name && sameWord(other, name));
    if (namesake) throw new JobError('InvalidSpec', `spec.sql has ${name} and ${namesake}, which are one name to SQL.`);
  }
}
