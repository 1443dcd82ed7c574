// Numbers as messages show them.

export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `1 row`, `1,200 rows`. */
export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function shownBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** `42s`, `3m5s`, `2h10m`, as kubectl shows ages. */
export function shownDuration(milliseconds: number): string {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  if (seconds < 60) return `${seconds}s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m${seconds % 60}s` : `${Math.floor(minutes / 60)}h${minutes % 60}m`;
}

export function clipped(text: string, length = 2000): string {
  return text.length > length ? `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** `40 ms`, `3.2 s`, `3m5s`. */
export function shownSeconds(seconds: number): string {
  if (seconds < 0.9995) return `${Math.round(1000 * seconds)} ms`;
  return seconds < 59.95 ? `${seconds.toFixed(1)} s` : shownDuration(1000 * seconds);
}

/** A stream's lag, in messages where its source counts them, and else in bytes. */
export function shownLag({
  lagBytes = 0,
  lagRecords,
}: {
  readonly lagBytes?: number;
  readonly lagRecords?: number;
}): string {
  return lagRecords === undefined ? shownBytes(lagBytes) : counted(lagRecords, 'message');
}

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const shownPercent = (share: number): string => `${Math.round(100 * share)}%`;
