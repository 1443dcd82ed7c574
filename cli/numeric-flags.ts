// Flags that are numbers, written as `1000`, `1_000` or `1e3`.
import { z } from 'zod';
import { JobError, messageOf } from '../common/errors.ts';

export function numberIn(text: unknown): unknown {
  return typeof text === 'string' && /^-?(\d[\d_]*\.?\d*|\.\d+)(e\d+)?$/.test(text)
    ? Number(text.replaceAll('_', ''))
    : text;
}

export const numeric = <S extends z.ZodType>(schema: S) => z.preprocess(numberIn, schema);

/** The faults that `check` finds begin with a field's name, which is the flag's. */
export function withFlagNames<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw new JobError('InvalidSpec', messageOf(error).replace(/^/gm, '--'));
  }
}
