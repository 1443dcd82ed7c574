// Kinds of parameter. Task rows wrap single values in lists and write numbers as text, so each kind takes those too.
import { z } from 'zod';

/** The values of a parameter that is a list. */
export const MAX_LIST_LENGTH = 10_000;

const isUnset = (value: unknown): boolean => value === null || value === undefined || value === '';

function unwrapped(value: unknown): unknown {
  const only = Array.isArray(value) && value.length <= 1 ? value[0] : value;
  const trimmed = typeof only === 'string' ? only.trim() : only;
  return isUnset(trimmed) ? undefined : trimmed;
}

function present(items: readonly unknown[]): unknown[] | undefined {
  const kept = items.map((item) => (typeof item === 'string' ? item.trim() : item)).filter((item) => !isUnset(item));
  return kept.length > 0 ? kept : undefined;
}

export function splitAtCommas(value: unknown): unknown[] | undefined {
  return present([value].flat().flatMap((item) => (typeof item === 'string' ? item.split(',') : [item])));
}

export const text = z.preprocess(
  (value) => (typeof value === 'number' ? String(value) : value),
  z.string({
    error: ({ input }) =>
      typeof input === 'boolean'
        ? 'must be text: YAML reads a bare y, n, on or off as true or false, so add quotes'
        : undefined,
  }),
);

export function isId(value: string): boolean {
  return /^[+-]?\d{1,19}$/.test(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value);
}

/** A 64-bit integer, kept as text. */
export const id = text
  .refine(isId, { error: ({ input }) => `must be a whole number of 64 bits, not ${JSON.stringify(input)}` })
  .transform((value) => String(BigInt(value)));

export function wholeNumber(minimum: number): z.ZodType<number> {
  return z.preprocess(
    (value) => (typeof value === 'string' && /^[+-]?\d+$/.test(value) ? Number(value) : value),
    z.int().min(minimum),
  );
}

export const flag = z.preprocess(
  (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
  z.boolean(),
);

export const day = z.iso.date({
  error: ({ input }) => `must be a day such as 2026-03-01, yesterday or -7d, not ${JSON.stringify(input)}`,
});

const SECONDS_IN: Readonly<Record<string, number>> = { d: 86_400, h: 3600, m: 60, s: 1 };

const duration = text.refine((value) => /^(\d{1,6}[dhms]){1,4}$/.test(value), {
  error: ({ input }) => `must be a length of time such as 30m, 90s or 1h30m, not ${JSON.stringify(input)}`,
});

export const sessionGap = one(duration).meta({
  description: "For data with no session ids: a pause longer than this, such as 30m, starts a user's next session.",
});

export function secondsOf(length: string): number {
  return [...length.matchAll(/(\d+)(\D)/g)].reduce(
    (sum, [, count, unit = '']) => sum + Number(count) * (SECONDS_IN[unit] ?? 0),
    0,
  );
}

export function one<T>(kind: z.ZodType<T>): z.ZodType<T | undefined> {
  return z.preprocess(unwrapped, kind.optional()).optional();
}

export function oneOr<T>(kind: z.ZodType<T>, fallback: T): z.ZodType<T> {
  return one(kind).transform((value) => value ?? fallback);
}

function listOf<T>(kind: z.ZodType<T>, fewest: number, most: number): z.ZodType<T[]> {
  // Counted first, so that a huge list is refused with one message.
  return z
    .array(z.unknown())
    .min(fewest, `must have ${fewest} values or more`)
    .max(most, `may have at most ${most} values`)
    .pipe(z.array(kind));
}

/** A list that must be set. */
export function several<T>(kind: z.ZodType<T>, fewest: number, most: number): z.ZodType<T[]> {
  return z.preprocess(splitAtCommas, listOf(kind, fewest, most));
}

export function many<T>(kind: z.ZodType<T>, itemsOf = splitAtCommas): z.ZodType<T[] | undefined> {
  return z.preprocess(itemsOf, listOf(kind, 0, MAX_LIST_LENGTH).optional()).optional();
}

/** A list whose elements may hold commas. Only a single string is split. */
export const phrases = many(text, (value) => (Array.isArray(value) ? present(value) : splitAtCommas(value)));

/** The parameters of all the shop's analyses but `own`. */
export function otherParams(own: z.ZodObject): string[] {
  const ofUsers = ['startAge', 'endAge', 'professionals', 'cities', 'sex'];
  const ofSessions = ['keywords', 'categoryIds', 'sampleSize', 'seed', 'sessionGap', 'targetPageFlow'];
  return [...ofUsers, ...ofSessions, 'top', 'areaLevels', 'blacklistThreshold', 'retainDays'].filter(
    (name) => !(name in own.shape),
  );
}

export function inOrder<T extends string | number>(first: T | undefined, last: T | undefined): boolean {
  return first === undefined || last === undefined || first <= last;
}
