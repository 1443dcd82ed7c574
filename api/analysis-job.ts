// The AnalysisJob resource: the one source of the CRD, of local validation and of the field reference.
import { z } from 'zod';
import { cores, holdsRoundedInteger, mapOf, memory, passedOn, path } from './fields.ts';
import { inputSpec } from './input-spec.ts';
import { lifecycleFields, MOST_EXECUTORS } from './lifecycle-spec.ts';
import { MAX_PARALLELISM, MAX_QUERIES, MAX_SPEC_BYTES } from './limits.ts';
import { NO_SECRET_IN_ENV, NO_SECRET_IN_TEMPLATES } from './literal-secrets.ts';
import { NO_PASSWORD_IN_URL } from './mysql-spec.ts';
import { outputSpec } from './output-spec.ts';
import { podFields } from './pods-spec.ts';
import { type ValidationRule, withRules } from './rule.ts';
import { scriptSpec } from './script-spec.ts';
import { engineFields, NO_SECRET_IN_CONF, SPARK_RULES } from './spark-spec.ts';
import { isEndless, isEndlessCel, isStream, isStreamCel, streamSpec } from './stream-spec.ts';
import { tuningSpec } from './tuning-spec.ts';

export const GROUP = 'quern.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;

export const serializer = z.enum(['parquet-lz4', 'parquet-zstd', 'parquet', 'json']);
export type Serializer = z.output<typeof serializer>;

export const mockData = z.strictObject({
  rows: z.int().min(1).max(1e11).default(100_000).describe('How many actions to generate.'),
  seed: z.int().min(0).default(0).describe('The same seed gives the same data.'),
  skew: z.number().min(0).max(1).default(0).describe('The share of rows on the hottest session, user and product.'),
});
export type MockData = z.output<typeof mockData>;

function isTimeZone(timeZone: string): boolean {
  if (timeZone === 'UTC') return true; // Spares the usual run the cost of loading Intl's data.
  try {
    return /^[A-Z]/.test(timeZone) && Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}

export const timeZone = withRules(z.string().min(1).max(64), {
  // CEL cannot catch the error of an unknown zone. The API server then refuses the job, and quotes this message.
  cel: "self.matches('^[A-Z]') && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0",
  holds: isTimeZone,
  message: 'must be a time zone name such as UTC or Asia/Shanghai',
});

const DAY = '[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])';
const CLOCK = '([01][0-9]|2[0-3]):[0-5][0-9]';
const MOMENT = `^${DAY}(T${CLOCK}:[0-5][0-9]([.][0-9]+)?(Z|[+-]${CLOCK}))?$`;

const runTime = withRules(z.string().max(40), {
  cel: `self.matches('${MOMENT}') && timestamp(self.substring(0, 10) + 'T00:00:00Z').getDate() > 0`,
  holds: (text) => new RegExp(MOMENT).test(text) && z.iso.date().safeParse(text.slice(0, 10)).success,
  message: 'must be a day such as 2026-03-01, or a time with a zone such as 2026-03-01T04:00:00Z',
});

const analysis = z.enum(['session', 'page-conversion', 'area-top-products', 'ad-clicks']);
export type Analysis = z.output<typeof analysis>;

const queries = withRules(mapOf(z.string().min(1).max(MAX_SPEC_BYTES), MAX_QUERIES), {
  cel: 'size(self) > 0',
  holds: (all) => Object.keys(all).length > 0,
  message: 'needs a query',
});

const work = {
  analysis: analysis.optional().describe('The built-in analysis to run.'),
  sql: queries
    .optional()
    .describe('Your own queries, instead of `analysis`, by the name of the result table that each gives.'),
  script: scriptSpec.optional().describe('Your own job in TypeScript, instead of `analysis`.'),
  params: passedOn
    .refine(
      (params) => !holdsRoundedInteger(params),
      'holds an integer above 2^53, which loses digits: put it in quotes',
    )
    .optional()
    .describe("The job's parameters."),
  inputs: mapOf(inputSpec, 64).optional().describe('The data to read, by input name.'),
  mockData: mockData.optional().describe('Generates every input of a built-in analysis that `inputs` does not give.'),
  output: outputSpec.optional().describe('Where the result tables go: files, MySQL or both.'),
  checkpoint: path
    .optional()
    .describe('A durable folder, on a volume or `s3://`, for a stream and for the datasets that a script checkpoints.'),
  stream: streamSpec
    .optional()
    .describe('How a stream takes its batches. A script that is a stream needs it, if only as `{}`.'),
  timeZone: timeZone
    .default('UTC')
    .describe('The zone of days and hours. Times that carry a zone are converted to it.'),
  runTime: runTime
    .optional()
    .describe(
      'The moment that `yesterday` and `{{runDate}}` count from, and the value of `now()`. Default: its slot in a schedule, else its creation.',
    ),
};

const sizing = {
  executors: z
    .int()
    .min(0)
    .max(MOST_EXECUTORS)
    .optional()
    .describe(
      'How many executors. With 0 the driver works alone, and takes `cores` and `memory`. Default: 2, and 0 for a local run on a small input.',
    ),
  cores: cores
    .optional()
    .describe("An executor's CPU request. It has a task slot for each whole core, and at least one. Default: 1."),
  memory: memory.optional().describe("An executor's whole memory, 384Mi or more. Default: `1Gi`."),
  parallelism: z
    .int()
    .min(1)
    .max(MAX_PARALLELISM)
    .optional()
    .describe("Partitions in a shuffle. Default: one per task slot, and up to 2,000 as the input's size grows."),
  serializer: serializer.optional().describe('The format of shuffle files. Default: `parquet-lz4`.'),
  tuning: tuningSpec.optional().describe('Settings of the engine that few jobs need.'),
};

const fields = z.strictObject({ ...work, ...engineFields, ...sizing, ...podFields, ...lifecycleFields });
export type JobSpec = z.output<typeof fields>;

/** What the rules see of a spec. In a schedule, `timeZone` has no default. */
export type UnzonedSpec = Omit<JobSpec, 'timeZone'>;

const RULES: readonly ValidationRule<UnzonedSpec>[] = [
  {
    cel: '[has(self.analysis), has(self.sql), has(self.script)].exists_one(given, given)',
    holds: ({ analysis: name, sql, script }) => [name, sql, script].filter(Boolean).length === 1,
    message: 'needs exactly one of analysis, sql and script',
  },
  {
    cel: '!has(self.analysis) || has(self.inputs) || has(self.mockData)',
    holds: (spec) => spec.analysis === undefined || spec.inputs !== undefined || spec.mockData !== undefined,
    message: 'needs inputs, or mockData to generate them',
  },
  {
    cel: 'has(self.analysis) || !has(self.mockData)',
    holds: (spec) => spec.analysis !== undefined || spec.mockData === undefined,
    message: 'takes mockData only for a built-in analysis. For sql or a script, write files with `quern generate`',
  },
  {
    cel: `has(self.script) || ${isStreamCel('self')} || !has(self.checkpoint)`,
    holds: (spec) => spec.script !== undefined || isStream(spec) || spec.checkpoint === undefined,
    message: 'takes checkpoint only for a script or a stream',
  },
  {
    cel: "!has(self.stream) || has(self.script) || has(self.analysis) && self.analysis == 'ad-clicks'",
    holds: ({ stream, script, analysis: name }) => stream === undefined || script !== undefined || name === 'ad-clicks',
    message: 'takes stream only for ad-clicks or a script',
  },
  {
    cel: `!${isEndlessCel('self')} || has(self.checkpoint)`,
    holds: (spec) => !isEndless(spec) || spec.checkpoint !== undefined,
    message: 'is a stream, and so needs a checkpoint folder, or else stream.until: drained',
  },
  {
    cel: `${isStreamCel('self')} || !has(self.inputs) || self.inputs.all(name, !has(self.inputs[name].kafka))`,
    holds: (spec) => isStream(spec) || Object.values(spec.inputs ?? {}).every(({ kafka }) => kafka === undefined),
    message: 'can read kafka only in a stream',
  },
];

function checked<S extends z.ZodType<UnzonedSpec>>(spec: S, ...more: ValidationRule<UnzonedSpec>[]): S {
  // CEL cannot measure an object, so on a cluster it is the operator that refuses one too large.
  const bounded = spec.refine((given) => Buffer.byteLength(JSON.stringify(given)) <= MAX_SPEC_BYTES, {
    message: `is larger than ${MAX_SPEC_BYTES / 1024} KiB, the most that Quern takes`,
  });
  return withRules(bounded, ...RULES, ...SPARK_RULES, ...more);
}

function withoutSecrets<S extends z.ZodType<UnzonedSpec>>(spec: S): S {
  const { holds, message } = NO_SECRET_IN_TEMPLATES;
  return checked(spec.refine(holds, message), NO_SECRET_IN_ENV, NO_SECRET_IN_CONF, NO_PASSWORD_IN_URL);
}

export const jobSpec = withoutSecrets(fields);

/** The spec of a job that has begun. If it holds a secret, failing the job would not take that back. */
export const begunSpec = checked(fields);

/** A spec in a schedule. */
export const templateSpec = withoutSecrets(
  fields.extend({ timeZone: timeZone.optional().describe("The zone of days and hours. Default: the schedule's.") }),
);

const NAME = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const objectName = z.string().max(253).regex(NAME, 'must be lower-case letters, digits, "-" and ".", as in Kubernetes');

export function manifestOf<K extends string, S extends z.ZodType>(kind: K, spec: S) {
  return z.strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal(kind),
    metadata: z.looseObject({ name: objectName, namespace: objectName.optional() }),
    spec,
    status: z.unknown().optional(), // So that the output of `kubectl get -o yaml` runs too.
  });
}

export const manifest = manifestOf('AnalysisJob', jobSpec);
export type Manifest = z.output<typeof manifest>;
