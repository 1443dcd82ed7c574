// A schedule's `autotune`, and what the operator remembers of it.
import { z } from 'zod';
import { bytesOf } from '../common/memory.ts';
import { specPatch } from './advice.ts';
import { memory } from './fields.ts';
import { MOST_EXECUTORS } from './lifecycle-spec.ts';
import { MAX_PARALLELISM } from './limits.ts';
import { type ValidationRule, withRules } from './rule.ts';
import { time } from './status.ts';

/** On a tuned job: the patch that it got, as JSON. */
export const TUNED_ANNOTATION = 'quern.dev/autotune';

function bounds<T extends string | number>(value: z.ZodType<T>, words: { min: string; max: string }, isSize = false) {
  const ordered: ValidationRule<{ min?: T | undefined; max?: T | undefined }> = {
    cel: `!has(self.min) || !has(self.max) || ${isSize ? '!quantity(self.max).isLessThan(quantity(self.min))' : 'self.min <= self.max'}`,
    holds: ({ min, max }) => min === undefined || max === undefined || bytesOf(min) <= bytesOf(max),
    message: 'has a min above its max',
  };
  const fields = { min: value.optional().describe(words.min), max: value.optional().describe(words.max) };
  return withRules(z.strictObject(fields), ordered).optional();
}

const count = (most: number): z.ZodInt => z.int().min(1).max(most);
const OF_TEMPLATE = "The most. Default: the template's.";

export const autotuneSpec = z.strictObject({
  memory: bounds(memory, { min: 'The least. Default: `512Mi`.', max: OF_TEMPLATE }, true).describe(
    "An executor's memory.",
  ),
  executors: bounds(count(MOST_EXECUTORS), { min: 'The fewest. Default: 1.', max: OF_TEMPLATE }).describe(
    'How many executors.',
  ),
  cores: bounds(count(256), { min: 'The fewest. Default: 1.', max: OF_TEMPLATE }).describe("An executor's cores."),
  parallelism: bounds(count(MAX_PARALLELISM), {
    min: 'The fewest. Default: 1.',
    max: 'The most. Default: 10000.',
  }).describe('Partitions in a shuffle.'),
});

const rules = z.array(z.string());

export const autotuneStatus = z.object({
  basis: z.string().describe('A digest of the template and the bounds. Tuning starts afresh when they change.'),
  judged: z.string().optional().describe('The last job whose outcome was looked at.'),
  patch: specPatch.optional().describe('What has proved itself.'),
  baseline: z
    .object({ seconds: z.number().describe('Its time.'), rows: z.number().describe('The rows that it read.') })
    .optional()
    .describe('The last good run with that patch.'),
  quietRuns: z.int().optional().describe('How many runs in a row read far less than that one.'),
  sizedForRows: z
    .number()
    .optional()
    .describe('The rows of the run whose advice first gave a job less than the template.'),
  trial: z
    .object({
      rules: rules.describe('The advice that it follows.'),
      patch: specPatch.describe('With all that has proved itself.'),
    })
    .optional()
    .describe('What the next job gets instead.'),
  rejected: z
    .array(z.object({ rules: rules.describe('The advice.'), until: time.describe('When it may be tried again.') }))
    .optional()
    .describe('Trials whose run was worse.'),
});
export type AutotuneStatus = z.output<typeof autotuneStatus>;
