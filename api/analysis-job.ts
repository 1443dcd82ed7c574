// The AnalysisJob resource: the one source of the CRD, of local validation and of the field reference.
import { z } from 'zod';
import { cores, holdsRoundedInteger, memory, passedOn, size } from './fields.ts';
import { inputSpec } from './input-spec.ts';
import { outputSpec } from './output-spec.ts';
import { withRules } from './rule.ts';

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

const timeZone = withRules(z.string().min(1).max(64), {
  // CEL cannot catch the error of an unknown zone. The API server then refuses the job, and quotes this message.
  cel: "self.matches('^[A-Z]') && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0",
  holds: isTimeZone,
  message: 'must be a time zone name such as UTC or Asia/Shanghai',
});

const work = {
  analysis: z.enum(['session']).describe('The built-in analysis to run.'),
  params: passedOn
    .refine(
      (params) => !holdsRoundedInteger(params),
      'holds an integer above 2^53, which loses digits: put it in quotes',
    )
    .optional()
    .describe("The analysis's parameters."),
  inputs: z
    .record(z.string(), inputSpec)
    .refine((inputs) => Object.keys(inputs).length <= 64, 'must have at most 64 entries')
    .meta({ maxProperties: 64 })
    .optional()
    .describe('The data to read, by input name.'),
  mockData: mockData.optional().describe('Generates every input that `inputs` does not give.'),
  output: outputSpec.optional().describe('Where the result tables go: files, MySQL or both.'),
  timeZone: timeZone
    .default('UTC')
    .describe('The zone of days and hours. Times that carry a zone are converted to it.'),
};

const sizing = {
  executors: z
    .int()
    .min(0)
    .max(1000)
    .optional()
    .describe('How many executors. With 0 the driver works alone, and takes `cores` and `memory`. Default: 2.'),
  cores: cores
    .optional()
    .describe("An executor's CPU request. It has a task slot for each whole core, and at least one. Default: 1."),
  memory: memory.optional().describe("An executor's whole memory, 384Mi or more. Default: `1Gi`."),
  parallelism: z
    .int()
    .min(1)
    .max(10_000)
    .optional()
    .describe("Partitions in a shuffle. Default: one per task slot, and more as the input's size grows."),
  serializer: serializer.optional().describe('The format of shuffle files. Default: `parquet-lz4`.'),
  tuning: z
    .strictObject({
      broadcastThreshold: size(0)
        .optional()
        .describe('A join side measured at this size or less is sent to every task. 0 means never. Default: `16Mi`.'),
      maxSplitSize: size(1024)
        .optional()
        .describe('The most input, uncompressed, that one task reads. Default: an eighth of `memory`, up to `256Mi`.'),
    })
    .optional()
    .describe('Settings of the engine that few jobs need.'),
};

const passedOnList = z.array(passedOn).max(256).optional();

const pods = {
  image: z.string().min(1).max(512).optional().describe("The pods' image. Default: the operator's own."),
  imagePullSecrets: z
    .array(z.strictObject({ name: z.string().min(1).max(253).describe("The Secret's name.") }))
    .max(16)
    .optional()
    .describe('Secrets for pulling `image`.'),
  env: passedOnList.describe('Environment variables of every pod, as in a container.'),
  envFrom: passedOnList.describe('Secrets and ConfigMaps that give every pod its environment, as in a container.'),
  volumes: passedOnList.describe('Volumes of every pod, as in a pod.'),
  volumeMounts: z
    .array(
      z.looseObject({
        name: z.string().min(1).max(63).describe("The volume's name."),
        mountPath: z.string().min(1).max(1024).describe('Where the volume appears.'),
      }),
    )
    .max(256)
    .optional()
    .describe('Where every pod mounts the volumes, as in a container.'),
  driver: z
    .strictObject({
      cores: cores.optional().describe("The driver's CPU request. Default: 0.25."),
      memory: memory.optional().describe("The driver's whole memory. Default: `512Mi`."),
    })
    .optional()
    .describe("The driver pod's size, when it has executors."),
};

export const jobSpec = withRules(z.strictObject({ ...work, ...sizing, ...pods }), {
  cel: 'has(self.inputs) || has(self.mockData)',
  holds: (spec) => spec.inputs !== undefined || spec.mockData !== undefined,
  message: 'needs inputs, or mockData to generate them',
});
export type JobSpec = z.output<typeof jobSpec>;

const NAME = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const objectName = z.string().max(253).regex(NAME, 'must be lower-case letters, digits, "-" and ".", as in Kubernetes');

export const manifest = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal('AnalysisJob'),
  metadata: z.looseObject({ name: objectName, namespace: objectName.optional() }),
  spec: jobSpec,
  status: z.unknown().optional(), // So that the output of `kubectl get -o yaml` runs too.
});
export type Manifest = z.output<typeof manifest>;
