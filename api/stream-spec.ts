// A manifest's `stream`.
import { z } from 'zod';
import { duration, millisecondsOf, size } from './fields.ts';

export const STREAM_DEFAULTS = { interval: '5s', fileInterval: '1m', maxBadShare: 0.5, maxSetAside: '256Mi' } as const;

export const streamSpec = z.strictObject({
  interval: duration(0.1)
    .optional()
    .describe(`The time from one batch's start to the next's. Default: \`${STREAM_DEFAULTS.interval}\`.`),
  maxFilesPerBatch: z.int().min(1).optional().describe('The most files in a batch. Default: no limit.'),
  maxRecordsPerBatch: z
    .int()
    .min(1)
    .optional()
    .describe('The most lines, rows or messages in a batch. Default: no limit.'),
  until: z
    .enum(['drained'])
    .optional()
    .describe('Ends the job once it has read what was there at its start. Default: it runs for ever.'),
  fileInterval: duration(0)
    .optional()
    .describe(`How often the result files are written again. Default: \`${STREAM_DEFAULTS.fileInterval}\`.`),
  maxBadShare: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe(
      `The stream stops when over this share of a file's or a partition's new rows is bad. Default: \`${STREAM_DEFAULTS.maxBadShare}\`.`,
    ),
  maxSetAside: size(2 ** 10)
    .optional()
    .describe(
      `How much of the newest skipped and late rows is kept, as Parquet. Default: \`${STREAM_DEFAULTS.maxSetAside}\`.`,
    ),
  failOnDataLoss: z
    .boolean()
    .optional()
    .describe('Whether the job fails if lines or messages are gone before it has read them. Default: `true`.'),
});

interface Streaming {
  readonly analysis?: string | undefined;
  readonly stream?: z.output<typeof streamSpec> | undefined;
}

export const isStream = ({ analysis, stream }: Streaming): boolean => analysis === 'ad-clicks' || stream !== undefined;
export const isEndless = (spec: Streaming): boolean => isStream(spec) && spec.stream?.until === undefined;
export const intervalMsOf = ({ stream }: Streaming): number =>
  millisecondsOf(stream?.interval ?? STREAM_DEFAULTS.interval);

/** `isStream` and `isEndless` in CEL, of the spec at this path. */
export const isStreamCel = (spec: string): string =>
  `(has(${spec}.stream) || has(${spec}.analysis) && ${spec}.analysis == 'ad-clicks')`;
export const isEndlessCel = (spec: string): string =>
  `(${isStreamCel(spec)} && !(has(${spec}.stream) && has(${spec}.stream.until)))`;
