// Kinds of field that several parts of a manifest share.
import { z } from 'zod';
import { bytesOf, SIZE_PATTERN } from '../common/memory.ts';
import { withRules } from './rule.ts';

const SIZE_HINT = "must be a size such as 512Mi or 4Gi (Spark's 512m is 512Mi, and 4g is 4Gi)";

export const memory = withRules(
  z.string({ error: SIZE_HINT }).max(32),
  { cel: `self.matches('${SIZE_PATTERN}')`, holds: (size) => !Number.isNaN(bytesOf(size)), message: SIZE_HINT },
  {
    cel: `!self.matches('${SIZE_PATTERN}') || !quantity(self).isLessThan(quantity('384Mi'))`,
    holds: (size) => bytesOf(size) >= bytesOf('384Mi'),
    message: 'must be 384Mi or more',
  },
);

/** A size with a unit, or a plain number of bytes. */
export function size(minimum: number): z.ZodType<string | number> {
  return z
    .union([z.int(), z.string()], { error: SIZE_HINT })
    .refine((value) => !Number.isNaN(bytesOf(value)), { message: SIZE_HINT, abort: true })
    .refine((value) => bytesOf(value) >= minimum, `must be ${minimum} bytes or more`)
    .meta({
      'x-kubernetes-int-or-string': true,
      maxLength: 32,
      'x-kubernetes-validations': [
        {
          rule:
            `type(self) == int ? self >= ${minimum} : ` +
            `self.matches('${SIZE_PATTERN}') && !quantity(self).isLessThan(quantity('${minimum}'))`,
          message: `${SIZE_HINT}, of ${minimum} bytes or more`,
        },
      ],
    });
}

const DURATION = '^([0-9]{1,6}(?:[.][0-9]{1,3})?)(ms|s|m)$';
const DURATION_HINT = 'must be a length of time such as 500ms, 3s or 2m';

/** NaN, if it is no length of time. */
export function millisecondsOf(length: string): number {
  const [, amount, unit = ''] = new RegExp(DURATION).exec(length) ?? [];
  return Number(amount) * ({ ms: 1, s: 1000, m: 60_000 }[unit] ?? Number.NaN);
}

export function duration(fewestSeconds: number): z.ZodString {
  return withRules(z.string({ error: DURATION_HINT }).max(16), {
    cel: `self.matches('${DURATION}') && duration(self) >= duration('${fewestSeconds}s')`,
    holds: (length) => millisecondsOf(length) >= fewestSeconds * 1000,
    message: DURATION_HINT + (fewestSeconds > 0 ? `, and ${fewestSeconds}s or more` : ''),
  });
}

// Not a plain minimum: the API server rounds that down when the value is whole, and so lets 0 through.
export const cores = withRules(z.number().max(256), {
  cel: 'self >= 0.01',
  holds: (count) => count >= 0.01,
  message: 'must be 0.01 or more',
});

const S3_URL = '^s3://[A-Za-z0-9._-]+(/|$)';
const LOGIN = '^[A-Za-z0-9]+://[^/:]*:.*@';
const PLACEHOLDER = '[{][{][ A-Za-z_]*[}][}]';
const PLACEHOLDERS = ['{{runDate}}', '{{startDate}}', '{{endDate}}'];

export const isS3 = (location: string): boolean => location.startsWith('s3://');

export const path = withRules(
  z.string().min(1).max(1024),
  {
    cel: `!self.matches('${LOGIN}')`,
    holds: (text) => !new RegExp(LOGIN).test(text),
    message: 'takes no keys. Put them in the environment, as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY',
  },
  {
    cel: `!self.contains('://') || self.matches('${S3_URL}')`,
    holds: (text) => !text.includes('://') || new RegExp(S3_URL).test(text),
    message: 'must be a file path or s3://BUCKET/KEY',
  },
  {
    cel: `self.findAll('${PLACEHOLDER}').all(found, found in ${JSON.stringify(PLACEHOLDERS)})`,
    holds: (text) => (text.match(new RegExp(PLACEHOLDER, 'g')) ?? []).every((found) => PLACEHOLDERS.includes(found)),
    message: `has an unknown placeholder. Choose from: ${PLACEHOLDERS.join(', ')}`,
  },
);

export function mapOf<S extends z.ZodType>(value: S, most: number): z.ZodRecord<z.ZodString, S> {
  return z
    .record(z.string(), value)
    .refine((entries) => Object.keys(entries).length <= most, `must have at most ${most} entries`)
    .meta({ maxProperties: most });
}

/** A Kubernetes object that is passed on whole, so that fields we do not know survive. */
export const passedOn = z.looseObject({});

/** JSON and YAML parsers round such numbers, so the value that arrives may not be the one that was written. */
export function holdsRoundedInteger(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return typeof value === 'object' && value !== null && Object.values(value).some(holdsRoundedInteger);
}
