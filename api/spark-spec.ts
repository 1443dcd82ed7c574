// `engine: spark`: how a manifest names a Spark Connect server, and what cannot run there.

import { z } from 'zod';
import type { UnzonedSpec } from './analysis-job.ts';
import { tlsSpec, variable } from './credentials.ts';
import { mapOf } from './fields.ts';
import { type ValidationRule, withRules } from './rule.ts';

const ADDRESS = '^sc://([A-Za-z0-9._-]+|[[][0-9A-Fa-f:]+])(:[0-9]{1,5})?/?$';

/** The names under which Spark, Hadoop and their connectors take secrets. */
const SECRET_KEY =
  '(secret|password|token|credential|(secret|access|account|private|encryption|api)[._-]?key)$|^(spark[.]hadoop[.])?fs[.]azure[.].*(account[.]key|secret|token)[.].*[.]net$';
const SECRET_VALUE = 'password=|://[^/:]*:[^/@]*@';

const fields = z.strictObject({
  connect: z.string().max(300).describe('The Spark Connect server, as `sc://HOST:PORT`. The port is 15002 by default.'),
  tls: tlsSpec,
  tokenEnv: variable.optional().describe('The environment variable that holds the bearer token.'),
  user: z.string().min(1).max(256).optional().describe('The user of the session. Default: `quern`.'),
  conf: mapOf(z.string().max(4096), 256).optional().describe("Spark's settings for the session, as text."),
  confEnv: mapOf(variable, 32)
    .optional()
    .describe('Settings that are secret, each with the environment variable that holds its value.'),
});

// A rule of the object, since the API server's refusal of a text field repeats the text.
const sparkSpec = withRules(fields, {
  cel: `self.connect.matches('${ADDRESS}')`,
  holds: ({ connect }) => new RegExp(ADDRESS).test(connect),
  message:
    'needs a connect that reads sc://HOST:PORT. What Spark puts after that goes into the fields tls, tokenEnv and user',
});
export type SparkSpec = z.output<typeof sparkSpec>;

export const engineFields = {
  engine: z
    .enum(['quern', 'spark'])
    .optional()
    .describe('With `spark`, your own Spark does the work. Default: `quern`.'),
  spark: sparkSpec.optional().describe('The Spark for `engine: spark`.'),
};

export const sparkTable = withRules(z.string().max(400), {
  cel: "self.matches('^[^.`]+([.][^.`]+){0,2}$')",
  holds: (name) => /^[^.`]+([.][^.`]+){0,2}$/.test(name),
  message: 'must read TABLE, DATABASE.TABLE or CATALOG.DATABASE.TABLE',
});

export const isOnSpark = ({ engine }: Partial<UnzonedSpec>): boolean => engine === 'spark';
export const IS_ON_SPARK = "(has(self.engine) && self.engine == 'spark')";

const inputsOf = ({ inputs = {} }: UnzonedSpec): NonNullable<UnzonedSpec['inputs']>[string][] => Object.values(inputs);
const anyInput = (cel: string): string =>
  `has(self.inputs) && self.inputs.exists(n, ${cel.replaceAll('input.', 'self.inputs[n].')})`;

function refused(cel: string, has: (spec: UnzonedSpec) => unknown, why: string): ValidationRule<UnzonedSpec> {
  return {
    cel: `!${IS_ON_SPARK} || !(${cel})`,
    holds: (spec) => !isOnSpark(spec) || !has(spec),
    message: `has engine: spark, and so ${why}`,
  };
}

function refusedFields(names: readonly (keyof UnzonedSpec)[], why: string): ValidationRule<UnzonedSpec> {
  const cel = names.map((name) => `has(self.${name})`).join(' || ');
  return refused(cel, (spec) => names.some((name) => spec[name] !== undefined), why);
}

export const NO_SECRET_IN_CONF: ValidationRule<UnzonedSpec> = {
  cel:
    '!has(self.spark) || !has(self.spark.conf) || ' +
    `self.spark.conf.all(key, !key.matches('(?i)${SECRET_KEY}') && !self.spark.conf[key].matches('(?i)${SECRET_VALUE}'))`,
  holds: ({ spark }) =>
    Object.entries(spark?.conf ?? {}).every(
      ([key, value]) => !new RegExp(SECRET_KEY, 'i').test(key) && !new RegExp(SECRET_VALUE, 'i').test(value),
    ),
  message:
    'has a password, token or key in spark.conf, which every reader of the job would see. ' +
    'Put it in an environment variable, and name that in spark.confEnv',
};

export const SPARK_RULES: readonly ValidationRule<UnzonedSpec>[] = [
  {
    cel: `${IS_ON_SPARK} == has(self.spark)`,
    holds: (spec) => isOnSpark(spec) === (spec.spark !== undefined),
    message: 'needs engine: spark and spark.connect together, or neither',
  },
  {
    cel: `${IS_ON_SPARK} || !(${anyInput('has(input.sparkTable)')})`,
    holds: (spec) => isOnSpark(spec) || inputsOf(spec).every((input) => input.sparkTable === undefined),
    message: 'can read a sparkTable only with engine: spark',
  },
  refusedFields(['script'], "takes no script: TypeScript cannot run in Spark's executors"),
  refused(
    "has(self.analysis) && self.analysis == 'ad-clicks'",
    ({ analysis }) => analysis === 'ad-clicks',
    "runs no stream: a stream's state and checkpoint are those of Quern's engine",
  ),
  refusedFields(
    ['executors', 'cores', 'memory', 'autoscale', 'executor'],
    'takes none of executors, cores, memory, autoscale and executor: Spark has its own executors. The field driver sizes the one pod',
  ),
  refusedFields(
    ['serializer', 'tuning'],
    "takes no serializer and no tuning, which set Quern's engine. Use spark.conf",
  ),
  refusedFields(['mockData'], 'takes no mockData. Write files that Spark can read with `quern generate`'),
  refused(
    anyInput('has(input.mysql)'),
    (spec) => inputsOf(spec).some(({ mysql }) => mysql),
    "reads no mysql input. Name that table in Spark's catalog, and use sparkTable",
  ),
  refused(
    anyInput(
      'has(input.explode) || has(input.dateFormat) || has(input.encoding) || has(input.maxBadRows) || ' +
        "has(input.format) && input.format in ['json', 'text']",
    ),
    (spec) =>
      inputsOf(spec).some(
        ({ explode, dateFormat, encoding, maxBadRows, format }) =>
          (explode ?? dateFormat ?? encoding ?? maxBadRows) !== undefined || format === 'json' || format === 'text',
      ),
    "reads only Parquet and clean delimited text. explode, dateFormat, encoding, maxBadRows and other formats need Quern's readers",
  ),
];
