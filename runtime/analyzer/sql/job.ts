// Makes a job of `spec.sql`. All that needs no data is checked here.

import type { JobSpec } from '../../../api/analysis-job.ts';
import { MiB, processMemory } from '../../../common/memory.ts';
import { ANY_TABLE } from '../../catalog/input-table.ts';
import { Kernel } from '../../kernel/kernel.ts';
import { raw } from '../../kernel/sql.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { Dataset } from '../../sdk/dataset/dataset.ts';
import type { JobDefinition } from '../../sdk/job/definition.ts';
import { checkTableNames, inOrderOfUse, othersOf, paramsNamed } from './named-queries.ts';
import type { ParsedQuery } from './parsing.ts';
import { checkQuery, parseQueries } from './parsing.ts';
import type { QueryNode } from './query-tree.ts';

async function parseAll(
  { sql: queries = {}, inputs = {} }: JobSpec,
  scratch: string,
): Promise<Map<string, ParsedQuery>> {
  const kernel = await Kernel.open({ threads: 1, memory: processMemory(512 * MiB), scratch, timeZone: 'UTC' });
  try {
    const texts = Object.entries(queries).map(([name, text]) => ({ name, label: `spec.sql.${name}`, text }));
    const nodes = await parseQueries(kernel, texts, 'InvalidSpec');
    const parsed = texts.map(({ name, ...text }, index) => {
      const tables = [...othersOf(queries, name), ...Object.keys(inputs)];
      const query = { ...text, node: nodes[index] as QueryNode };
      return [name, checkQuery(query, { tables, params: 'any', reason: 'InvalidSpec' })] as const;
    });
    return new Map(parsed);
  } finally {
    await kernel.close();
  }
}

export async function sqlJob(spec: JobSpec, scratch: string): Promise<JobDefinition> {
  checkTableNames(spec.sql ?? {});
  const parsed = await parseAll(spec, scratch);
  const isResult = (reader: string, table: string): boolean => table !== reader && parsed.has(table);
  const reads = new Map(
    [...parsed].map(([name, { tables }]) => [name, tables.filter((table) => isResult(name, table))]),
  );
  const inputs = [...parsed].flatMap(([name, { tables }]) => tables.filter((table) => !isResult(name, table)));
  const order = inOrderOfUse(reads);
  return {
    name: 'sql',
    params: paramsNamed(
      spec,
      [...parsed.values()].flatMap(({ params }) => params),
    ),
    tables: Object.fromEntries(order.map((name) => [name, {}])),
    inputs: () => Object.fromEntries(inputs.map((name) => [name, ANY_TABLE])),
    run() {
      const plans = new Map<string, UnresolvedPlan>();
      for (const name of order) {
        const { label, text, node } = parsed.get(name) as ParsedQuery;
        const tables = Object.fromEntries(
          (reads.get(name) ?? []).map((other) => [other, plans.get(other) as UnresolvedPlan]),
        );
        plans.set(name, { kind: 'query', sql: raw(text), tree: node, label, tables, params: {} });
      }
      return Object.fromEntries([...plans].map(([name, plan]) => [name, new Dataset(plan)]));
    },
  };
}
