// What an attempt stores with its results, so that a retry can finish its commit and need not compute them again.
import { z } from 'zod';
import { report } from '../../api/report.ts';

const COMMIT_VERSION = 1;

export const committed = report.pick({
  runId: true,
  startTime: true,
  tables: true,
  taskId: true,
  accumulators: true,
  warnings: true,
  warningsWithoutValues: true,
  metrics: true,
  slowestStages: true,
  advice: true,
});
export type Committed = z.output<typeof committed>;

export const commitRecord = committed.extend({ version: z.literal(COMMIT_VERSION) });

/** `own` has the fields that only one sink's record has. */
export function recordText(outcome: Committed, own?: object): string {
  return JSON.stringify({ version: COMMIT_VERSION, ...committed.parse(outcome), ...own });
}

/** One that is damaged, or of another run or version, is as good as none: the results can be computed again. */
export function recordOf<T extends Committed>(
  schema: z.ZodType<T>,
  text: string | undefined,
  attempts: readonly string[],
): T | undefined {
  try {
    const record = schema.parse(JSON.parse(text ?? ''));
    return attempts.includes(record.runId) ? record : undefined;
  } catch {
    return undefined;
  }
}
