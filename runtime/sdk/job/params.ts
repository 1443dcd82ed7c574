// Checks a job's params against its schema, and refuses those that nothing uses.
import { z } from 'zod';
import type { JobSpec } from '../../../api/analysis-job.ts';
import { datesInPaths, type JobParams, unwrapped } from '../../../api/run-dates.ts';
import { JobError } from '../../../common/errors.ts';
import { BARE_WORDS, validate } from '../../../common/validate.ts';
import type { JobDefinition } from './definition.ts';

/** The object that a schema reads, below any transform or default. */
function objectIn(schema: unknown): z.ZodObject | undefined {
  if (schema === undefined || schema instanceof z.ZodObject) return schema;
  const { def } = schema as { def?: { in?: unknown; innerType?: unknown } };
  return objectIn(def?.in ?? def?.innerType);
}

const isMap = (value: unknown): value is JobParams => (value as object | null)?.constructor === Object;

/** A plain `z.object` would drop a misspelt param in silence, so it is made strict. */
function strictSchema(schema: z.ZodType, object: z.ZodObject): z.ZodType {
  if (object.def.catchall !== undefined) return schema;
  if (schema === object) return object.strict();
  const names = Object.keys(object.shape).map((name) => [name, z.unknown().optional()]);
  return z.strictObject(Object.fromEntries(names)).pipe(schema as z.ZodType<unknown, JobParams>);
}

/** The schema to check `given` with, and apart from the rest the dates that only the spec's paths use. */
function splitPathDates(
  { params: schema = z.unknown() }: JobDefinition,
  spec: JobSpec,
  given: JobParams,
): { schema: z.ZodType; own: JobParams; dates: JobParams } {
  const object = objectIn(schema);
  if (!object) return { schema, own: given, dates: {} };
  const ofPaths = datesInPaths(spec).filter((name) => !(name in object.shape) && name in given);
  return {
    schema: strictSchema(schema, object),
    own: Object.fromEntries(Object.entries(given).filter(([name]) => !ofPaths.includes(name))),
    dates: Object.fromEntries(ofPaths.map((name) => [name, unwrapped(given[name])])),
  };
}

/** With their defaults. `root` says where they came from. */
export function parseParams(definition: JobDefinition, spec: JobSpec, given: JobParams, root: string): unknown {
  const { schema, own, dates } = splitPathDates(definition, spec, given);
  const params = validate(schema, own, root);
  return isMap(params) ? { ...params, ...dates } : params;
}

/** Finds no fault with a param that is missing. */
export function checkGivenParams(definition: JobDefinition, spec: JobSpec, given: JobParams): void {
  const { schema, own } = splitPathDates(definition, spec, given);
  const isGiven = ([name]: readonly PropertyKey[]): boolean => name === undefined || name in own;
  if (schema.safeParse(own).error?.issues.some(({ path }) => isGiven(path))) validate(schema, own, 'spec.params');
}

/** Which of the manifest's params a script with no schema has used. */
export class ParamUses {
  /** For the script. Getters on a plain object can still be cloned, which a Proxy cannot. */
  readonly params: JobParams;
  readonly #unused: Set<string>;

  constructor(params: JobParams, written: JobSpec) {
    const inPaths = datesInPaths(written);
    this.#unused = new Set(Object.keys(written.params ?? {}).filter((name) => !inPaths.includes(name)));
    this.params = {};
    for (const [name, given] of Object.entries(params)) {
      let value = given;
      Object.defineProperty(this.params, name, {
        enumerable: true,
        configurable: true,
        get: () => {
          this.use(name);
          return value;
        },
        set: (other) => {
          value = other;
        },
      });
    }
  }

  use(name: string): void {
    this.#unused.delete(name);
  }

  requireAllUsed(): void {
    if (this.#unused.size === 0) return;
    const names = [...this.#unused].map((name) => `spec.params.${name}`).join(', ');
    const them = this.#unused.size === 1 ? 'it' : 'them';
    const cure = `Remove ${them}, or declare ${them} in the job's params schema if only some runs need ${them}.`;
    const hint = this.#unused.has('true') || this.#unused.has('false') ? BARE_WORDS : cure;
    throw new JobError('InvalidSpec', `The script never read ${names}. ${hint}`);
  }
}
