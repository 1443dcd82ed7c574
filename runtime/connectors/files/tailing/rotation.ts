// The names that logrotate and its like give to a log's earlier generations.

const COMPRESSED = /\.(gz|zst)$/;
const DATE = String.raw`[-_.]\d{4}-?\d\d-?\d\d(?:[-_T]?\d[\d-]*)?`;
/** As in `clicks.log.1`, `clicks.log-20260301` and `clicks.log.2026-03-01_10`. */
const AT_THE_END = new RegExp(String.raw`(?<=[^/])(\.\d+|${DATE})$`);
/** As in `clicks.1.log` and `clicks-2026-03-01.2.log`. Files of other kinds are named so without being rotated. */
const BEFORE_THE_ENDING = new RegExp(String.raw`(?<=[^/])(${DATE}(\.\d+)?|\.\d+)(?=\.(log|jsonl)$)`);

export const withoutCompression = (path: string): string => path.replace(COMPRESSED, '');

/** The path of the log, if this could be one of its earlier generations. */
export function liveLogOf(path: string): string | undefined {
  const plain = withoutCompression(path);
  const generation = [AT_THE_END, BEFORE_THE_ENDING].find((pattern) => pattern.test(plain));
  return generation && plain.replace(generation, '');
}
