// Runs a job's code, and resolves the datasets that it returns against its real inputs.
import { JobError } from '../../api/errors.ts';
import { onceIfSuccessful } from '../../api/once.ts';
import { settingsOf } from '../../api/settings.ts';
import { Dataset } from '../dataset/dataset.ts';
import { openSource } from '../io/input/source.ts';
import type { Source } from '../io/input/split.ts';
import type { Kernel, Row } from '../kernel/kernel.ts';
import type { Node } from '../plan/node.ts';
import { Resolver } from '../plan/resolver.ts';
import type { BoundJob } from './binding.ts';
import type { TableDefinition } from './definition.ts';

type Inspect = (rows: readonly Row[]) => void;

export interface ResolvedJob {
  readonly tables: readonly { readonly name: string; readonly definition: TableDefinition; readonly node: Node }[];
  readonly checks: readonly { readonly inspect: Inspect; readonly node: Node }[];
  readonly roots: readonly Node[];
}

function inputsOf({ definition, spec, params }: BoundJob): (name: string) => Dataset {
  const mocks = spec.mockData && definition.mock?.(spec.mockData, params);
  const datasets = new Map(
    Object.keys(definition.inputs(params)).map((name) => {
      return [name, spec.inputs?.[name] ? new Dataset({ kind: 'scan', input: name }) : mocks?.[name]];
    }),
  );
  return (name) => {
    const dataset = datasets.get(name);
    if (!dataset) throw new JobError('InvalidSpec', `The job reads an input "${name}" that it was not given.`);
    return dataset;
  };
}

function resolverOf(kernel: Kernel, { definition, spec, params }: BoundJob, warn: (message: string) => void): Resolver {
  const sources = new Map<string, Promise<Source>>();
  const open = async (name: string): Promise<Source> => {
    const [input, table] = [spec.inputs?.[name], definition.inputs(params)[name]];
    if (!input || !table) throw new Error(`Only a given input is scanned, and ${name} is none`);
    const source = await openSource(kernel, { name, spec: input, table, settings: settingsOf(spec) });
    for (const warning of source.warnings) warn(warning);
    return source;
  };
  return new Resolver(kernel, (name) => onceIfSuccessful(sources, name, () => open(name)));
}

export async function resolveJob(kernel: Kernel, job: BoundJob, warn: (message: string) => void): Promise<ResolvedJob> {
  const wanted: [Dataset, Inspect][] = [];
  const check = (dataset: Dataset, inspect: Inspect): void => void wanted.push([dataset, inspect]);
  const results = job.definition.run({ params: job.params, input: inputsOf(job), check, warn });

  const resolver = resolverOf(kernel, job, warn);
  const [tables, checks] = [[], []] as [ResolvedJob['tables'][number][], ResolvedJob['checks'][number][]];
  for (const [dataset, inspect] of wanted) checks.push({ inspect, node: await resolver.resolve(dataset.plan) });
  for (const [name, definition] of Object.entries(job.definition.tables)) {
    const dataset = results[name];
    if (!dataset) throw new JobError('QueryFailed', `The job returned no table "${name}".`);
    tables.push({ name, definition, node: await resolver.resolve(dataset.plan) });
  }
  return { tables, checks, roots: [...checks, ...tables].map(({ node }) => node) };
}
