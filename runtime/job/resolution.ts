// Opens a job's inputs, runs its code, and resolves the datasets that it returns.
import { JobError } from '../../api/errors.ts';
import { settingsOf } from '../../api/settings.ts';
import { Dataset } from '../dataset/dataset.ts';
import { openSource } from '../io/input/source.ts';
import type { Source } from '../io/input/split.ts';
import type { Kernel, Row } from '../kernel/kernel.ts';
import type { Node } from '../plan/node.ts';
import { Resolver } from '../plan/resolver.ts';
import type { BoundJob } from './binding.ts';
import type { JobContext, TableDefinition } from './definition.ts';

type Inspect = (rows: readonly Row[]) => void;

export interface ResolvedJob {
  readonly tables: readonly { readonly name: string; readonly definition: TableDefinition; readonly node: Node }[];
  readonly checks: readonly { readonly inspect: Inspect; readonly node: Node }[];
  readonly roots: readonly Node[];
}

export interface Resolution {
  readonly kernel: Kernel;
  readonly warn: (message: string) => void;
  readonly signal: AbortSignal;
}

async function openSources(
  { spec, inputs }: BoundJob,
  { kernel, warn, signal }: Resolution,
): Promise<Map<string, Source>> {
  const sources = new Map<string, Source>();
  for (const [name, table] of Object.entries(inputs)) {
    const input = spec.inputs?.[name];
    if (!input) continue;
    const source = await openSource(kernel, { name, spec: input, table, settings: settingsOf(spec), signal });
    for (const warning of source.warnings) warn(warning);
    sources.set(name, source);
  }
  return sources;
}

function inputsOf(job: BoundJob, sources: ReadonlyMap<string, Source>): Pick<JobContext<unknown>, 'input' | 'about'> {
  const { definition, spec, params, inputs } = job;
  const mocks = spec.mockData && definition.mock?.(spec.mockData, params);
  const known = new Map(
    Object.entries(inputs).map(([name, { columns }]) => {
      const { lacking = [], unreadDays = [] } = sources.get(name) ?? {};
      const dataset = sources.has(name) ? new Dataset({ kind: 'scan', input: name }) : mocks?.[name];
      return [name, dataset && { dataset, columns, lacking, unreadDays }];
    }),
  );
  const about = (name: string): NonNullable<ReturnType<typeof known.get>> => {
    const input = known.get(name);
    if (!input) throw new JobError('InvalidSpec', `The job reads an input "${name}" that it was not given.`);
    return input;
  };
  return { input: (name) => about(name).dataset, about };
}

export async function resolveJob(job: BoundJob, resolution: Resolution): Promise<ResolvedJob> {
  const { kernel, warn } = resolution;
  const sources = await openSources(job, resolution);
  const wanted: [Dataset, Inspect][] = [];
  const check = (dataset: Dataset, inspect: Inspect): void => void wanted.push([dataset, inspect]);
  const results = job.definition.run({ params: job.params, ...inputsOf(job, sources), check, warn });

  const resolver = new Resolver(kernel, sources);
  const [tables, checks] = [[], []] as [ResolvedJob['tables'][number][], ResolvedJob['checks'][number][]];
  for (const [dataset, inspect] of wanted) checks.push({ inspect, node: await resolver.resolve(dataset.plan) });
  for (const [name, definition] of Object.entries(job.definition.tables)) {
    const dataset = results[name];
    if (!dataset) throw new JobError('QueryFailed', `The job returned no table "${name}".`);
    tables.push({ name, definition, node: await resolver.resolve(dataset.plan) });
  }
  return { tables, checks, roots: [...checks, ...tables].map(({ node }) => node) };
}
