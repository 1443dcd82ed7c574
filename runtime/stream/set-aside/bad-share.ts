// Stops a stream when a file or a partition is mostly bad, since its format has then changed or the manifest is wrong.
import { JobError } from '../../../common/errors.ts';
import { totalOf } from '../../../common/numbers.ts';
import { counted } from '../../../common/words.ts';
import type { SourceCount } from '../../catalog/split.ts';
import { shownPath } from '../../storage/file.ts';
import type { BadStreaks } from '../log-entries.ts';

/** Fewer bad rows than this say nothing of their source. It takes more where they may be one stack trace, or one user's. */
const FEWEST_BAD_ROWS = 10;
const FEWEST_IN_A_BURST = 100;
const MOST_STREAKS = 100;
const WHOLE_INPUT = '';

export interface BadShareRule {
  readonly input: string;
  readonly maxBadShare: number;
}

export interface BatchCounts {
  /** What the readers found, and the rows that the job then named as bad. */
  readonly read: readonly SourceCount[];
  readonly named: readonly SourceCount[];
}

function bySource(counts: readonly SourceCount[]): SourceCount[] {
  const sums = new Map<string, SourceCount>();
  for (const { source, rows, skipped, example, isFromStart } of counts) {
    const sum = sums.get(source) ?? { source, rows: 0, skipped: 0 };
    sums.set(source, {
      source,
      rows: sum.rows + rows,
      skipped: sum.skipped + skipped,
      example: sum.example ?? example,
      isFromStart: sum.isFromStart || isFromStart,
    });
  }
  return [...sums.values()];
}

function mostlyBad({ source, rows, skipped, example }: SourceCount, { input }: BadShareRule): JobError {
  const where = source === WHOLE_INPUT ? '' : ` of ${shownPath(source)}`;
  return new JobError(
    'MalformedInput',
    `Input "${input}": ${counted(skipped, 'bad row')} among the last ${(rows + skipped).toLocaleString('en-US')}${where}, ` +
      `so the batch was not committed. One is: ${example}. Mend the manifest or the data, and the next run reads them ` +
      'again. To set them aside and go on, set stream.maxBadShare to 1.',
  );
}

/**
 * A source's rows add up over the batches in a row in which it is mostly bad, so that a slow one is caught too. The
 * whole input counts as one more source, for the sake of many small files.
 */
export function checkBadShare(before: BadStreaks, { read, named }: BatchCounts, rule: BadShareRule): BadStreaks {
  const counts = [...read, ...named];
  const malformed = new Map(
    bySource(read).map(({ source, skipped, isFromStart }) => [source, isFromStart ? skipped : 0]),
  );
  const example = counts.find((count) => count.example)?.example;
  const whole: SourceCount = {
    source: WHOLE_INPUT,
    rows: totalOf(counts, 'rows'),
    skipped: totalOf(counts, 'skipped'),
    example,
  };
  const streaks = new Map(Object.entries(before));
  for (const count of [...bySource(counts), whole].filter(({ rows, skipped }) => rows + skipped > 0)) {
    const earlier = streaks.get(count.source);
    streaks.delete(count.source);
    if (count.skipped <= rule.maxBadShare * (count.rows + count.skipped)) continue;
    const streak = { rows: count.rows + (earlier?.rows ?? 0), skipped: count.skipped + (earlier?.skipped ?? 0) };
    const isConclusive = (malformed.get(count.source) ?? 0) >= FEWEST_BAD_ROWS;
    if (isConclusive || streak.skipped >= FEWEST_IN_A_BURST) throw mostlyBad({ ...count, ...streak }, rule);
    streaks.set(count.source, streak);
  }
  return Object.fromEntries([...streaks].slice(-MOST_STREAKS));
}
