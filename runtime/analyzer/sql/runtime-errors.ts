// Finds the place in a job's queries of an error that came from their rows.

import type { JobError } from '../../../common/errors.ts';
import { printExpressions } from '../../expressions/printer.ts';
import { literalOf, type Syntax, walk, withoutPlaces } from '../../expressions/syntax.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { culpritIn, withoutCulprit } from '../../kernel/kernel-error.ts';
import { errorAt, spanOf } from './error-positions.ts';
import type { ParsedQuery } from './parsing.ts';

const MOST_CANDIDATES = 1000;

/** A task's columns have lost their tables' names. */
const plain = (text: string): string =>
  text
    .replace(/["\s]/g, '')
    .replace(/\b[^\W\d]\w*\./g, '')
    .toLowerCase();

/** DuckDB names the expression of a failed conversion. Of other errors, it may quote a constant of the call. */
async function candidatesIn(kernel: Kernel, { node }: ParsedQuery, error: JobError): Promise<Syntax[]> {
  const culprit = culpritIn(error);
  const isQuoted = ({ expression }: { expression: Syntax }): boolean => {
    const { kind, text = '' } = literalOf(expression);
    return kind === 'STRING' && text.length > 1 && error.message.includes(text);
  };
  if (culprit === undefined) return walk(node).filter((call) => call.arguments?.some(isQuoted));
  const kind = culprit.startsWith('CAST(') ? 'CAST' : 'COLUMN_REF';
  const parts = walk(node)
    .filter((part) => part.class === kind)
    .slice(0, MOST_CANDIDATES);
  const texts = await printExpressions(kernel, withoutPlaces(parts));
  return parts.filter((_, index) => plain(texts[index] ?? '') === plain(culprit));
}

/** With `areAll`, the job computes nothing but these queries. */
export async function locateError(
  kernel: Kernel,
  queries: readonly ParsedQuery[],
  error: JobError,
  areAll: boolean,
): Promise<JobError> {
  const found: [ParsedQuery, Syntax][] = [];
  for (const query of queries) for (const part of await candidatesIn(kernel, query, error)) found.push([query, part]);
  const [only, ...others] = found.length > 0 || !areAll ? new Set(found.map(([query]) => query)) : queries;
  if (!only || others.length > 0) return error;
  const span = found.length === 1 && found[0] ? spanOf(found[0][1]) : undefined;
  return errorAt(only, span, span ? withoutCulprit(error) : error.message);
}
