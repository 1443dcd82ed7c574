// Sums and ranges.

export const sum = (sizes: readonly number[]): number => sizes.reduce((total, size) => total + size, 0);

export function totalOf<K extends string>(items: readonly Readonly<Record<K, number>>[], field: K): number {
  return items.reduce((total, item) => total + item[field], 0);
}

export function upTo(end: number, start = 0): number[] {
  return Array.from({ length: end - start }, (_, index) => start + index);
}

/** Rounds seconds to the millisecond. */
export const inMilliseconds = (value: number): number => Math.round(value * 1000) / 1000;

/** The first of those with the greatest size. */
export function largest<T>(items: readonly T[], size: (item: T) => number): T | undefined {
  return items.reduce<T | undefined>(
    (top, item) => (top === undefined || size(item) > size(top) ? item : top),
    undefined,
  );
}
