// The names that logrotate and its like give to a log's earlier generations.

const COMPRESSED = /\.(gz|zst)$/;
/** As in `clicks.log.1`, `clicks.log-20260301` and `clicks.log.2026-03-01_10`. */
const GENERATION = /(?<=[^/])(\.\d+|[-_.]\d{4}-?\d\d-?\d\d([-_T]?\d[\d-]*)?)$/;

export const withoutCompression = (path: string): string => path.replace(COMPRESSED, '');

/** The path of the log, if this could be one of its earlier generations. */
export function liveLogOf(path: string): string | undefined {
  const plain = withoutCompression(path);
  return GENERATION.test(plain) ? plain.replace(GENERATION, '') : undefined;
}
