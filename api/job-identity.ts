// A job's identity: the fields of its spec that say what it computes and where it writes.
import type { JobSpec } from './analysis-job.ts';
import type { InputSpec } from './input-spec.ts';

const AS_WRITTEN = [
  'analysis',
  'sql',
  'script',
  'params',
  'mockData',
  'timeZone',
  'runTime',
  'stream',
  'checkpoint',
  'volumes',
  'volumeMounts',
] as const;

/** These say how a server is reached, and not which rows it holds. */
const CONNECTION_FIELDS = ['passwordEnv', 'tls', 'sasl', 'parallel'];

export function entriesWithout(owner: unknown, fields: readonly string[]): [string, unknown][] {
  return Object.entries(owner ?? {}).filter(([field]) => !fields.includes(field));
}

function withoutLogin(server: (object & { readonly url?: string }) | undefined): unknown {
  return [server?.url?.replace(/\/\/[^/]*@/, '//'), entriesWithout(server, ['url', ...CONNECTION_FIELDS])];
}

function dataOf(input: InputSpec): unknown {
  return [entriesWithout(input, ['mysql', 'kafka']), withoutLogin(input.mysql), withoutLogin(input.kafka)];
}

/** Stored jobs hold a digest of this. A field that is added later may appear in it only where it is set. */
export function jobIdentityOf(spec: Partial<JobSpec>): string {
  const { inputs = {}, output, engine = 'quern' } = spec;
  return JSON.stringify({
    ...Object.fromEntries(AS_WRITTEN.map((field) => [field, spec[field]])),
    engine,
    inputs: Object.entries(inputs).map(([name, input]) => [name, dataOf(input)]),
    output: [entriesWithout(output, ['mysql', 'takeOverFrom']), withoutLogin(output?.mysql)],
  });
}
