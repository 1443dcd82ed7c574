// Advice on a job's settings, as its report and its status hold it.
import { z } from 'zod';

export const ADVICE_RULES = [
  'too-little-memory',
  'too-few-partitions',
  'spill',
  'gc',
  'skew',
  'missed-broadcast',
  'slow-serializer',
  'too-many-partitions',
  'one-task',
  'computed-twice',
  'small-files',
  'stream-behind',
  'idle-cores',
  'too-much-memory',
] as const;
export type AdviceRule = (typeof ADVICE_RULES)[number];

const size = z.string().max(32);

/**
 * The only fields that advice may change. A driver runs its user's code, and `autotune` applies what it says to the next
 * job, so nothing here may grant a right or change a result.
 */
export const specPatch = z
  .object({
    executors: z.int(),
    cores: z.number(),
    memory: size,
    parallelism: z.int(),
    serializer: z.string().max(32),
    tuning: z.object({ skewHandling: z.boolean(), broadcastThreshold: size, maxSplitSize: size }).partial(),
    stream: z.object({ maxFilesPerBatch: z.int(), maxRecordsPerBatch: z.int() }).partial(),
  })
  .partial();
export type SpecPatch = z.output<typeof specPatch>;

export const advice = z.object({
  rule: z.string().describe('The kind of advice, as docs/tuning.md lists them.'),
  message: z.string().describe('The evidence, and what to do.'),
  patch: specPatch.optional().describe('Fields to merge into the spec, where a setting helps.'),
});
export type Advice = z.output<typeof advice>;

/** Each field that a patch sets, by its path below `spec`. */
export function fieldsOf(patch: SpecPatch = {}): [path: string, value: string | number | boolean][] {
  return Object.entries(patch).flatMap(([name, value]) =>
    typeof value === 'object'
      ? Object.entries(value).map(([inner, own]): [string, typeof own] => [`${name}.${inner}`, own])
      : [[name, value]],
  );
}

/** The flags that give `quern run` this patch. */
export function flagsOf(patch: SpecPatch | undefined): string {
  return fieldsOf(patch)
    .map(([path, value]) => `--set ${path}=${value}`)
    .join(' ');
}
