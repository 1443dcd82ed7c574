// Makes a job of `spec.sql`. All that needs no data is checked here.
import { z } from 'zod';
import type { JobSpec } from '../../api/analysis-job.ts';
import { JobError } from '../../api/errors.ts';
import { MiB, processMemory } from '../../api/memory.ts';
import { BARE_WORDS, validate } from '../../api/validate.ts';
import { Dataset } from '../dataset/dataset.ts';
import { tableName } from '../dataset/options.ts';
import { ANY_TABLE } from '../io/input/table.ts';
import type { JobDefinition } from '../job/definition.ts';
import { Kernel } from '../kernel/kernel.ts';
import { raw } from '../kernel/sql.ts';
import type { Plan } from '../plan/plan.ts';
import { type ParsedQuery, parseQuery } from './parsing.ts';
import { sameWord } from './tree.ts';

/** A path may hold these though no query does. */
const DAYS = { startDate: z.unknown().optional(), endDate: z.unknown().optional() };

/** A query's parameter takes whatever the manifest gives it. */
export function paramsNamed({ params = {} }: JobSpec, used: readonly string[]): z.ZodType {
  const names = used.map((name) => Object.keys(params).find((own) => sameWord(own, name)) ?? name);
  const given = z.unknown().refine((value) => value !== undefined, 'is required: a query uses it');
  return z.strictObject({ ...DAYS, ...Object.fromEntries(names.map((name) => [name, given])) });
}

/** Each after the results that it reads. */
export function inOrderOfUse(reads: ReadonlyMap<string, readonly string[]>): string[] {
  const order = new Set<string>();
  const visit = (name: string, path: readonly string[]): void => {
    if (path.includes(name)) {
      const circle = [...path.slice(path.indexOf(name)), name].join(' reads ');
      throw new JobError('InvalidSpec', `spec.sql goes in a circle: ${circle}.`);
    }
    if (order.has(name)) return;
    for (const other of reads.get(name) ?? []) visit(other, [...path, name]);
    order.add(name);
  };
  for (const name of [...reads.keys()].sort()) visit(name, []);
  return [...order];
}

/** A result hides an input of its name from every query but its own. */
export function othersOf(queries: Readonly<Record<string, string>>, name: string): string[] {
  return Object.keys(queries).filter((other) => !sameWord(other, name));
}

async function parseAll(
  { sql: queries = {}, inputs = {} }: JobSpec,
  scratch: string,
): Promise<Map<string, ParsedQuery>> {
  const kernel = await Kernel.open({ threads: 1, memory: processMemory(512 * MiB), scratch, timeZone: 'UTC' });
  try {
    const parsed = new Map<string, ParsedQuery>();
    for (const [name, text] of Object.entries(queries)) {
      const tables = [...othersOf(queries, name), ...Object.keys(inputs)];
      parsed.set(
        name,
        await parseQuery(kernel, { label: `spec.sql.${name}`, text }, { tables, params: 'any', reason: 'InvalidSpec' }),
      );
    }
    return parsed;
  } finally {
    await kernel.close();
  }
}

export function checkTableNames(queries: Readonly<Record<string, string>>): void {
  const names = Object.keys(queries);
  for (const name of names) {
    validate(tableName, name, `spec.sql's name "${name}"`);
    if (/^(true|false)$/.test(name))
      throw new JobError('InvalidSpec', `spec.sql has a query named ${name}. ${BARE_WORDS}`);
    const twin = names.find((other) => other !== name && sameWord(other, name));
    if (twin) throw new JobError('InvalidSpec', `spec.sql has ${name} and ${twin}, which are one name to SQL.`);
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
      const plans = new Map<string, Plan>();
      for (const name of order) {
        const { label, text } = parsed.get(name) as ParsedQuery;
        const tables = Object.fromEntries((reads.get(name) ?? []).map((other) => [other, plans.get(other) as Plan]));
        plans.set(name, { kind: 'query', sql: raw(text), label, tables, params: {} });
      }
      return Object.fromEntries([...plans].map(([name, plan]) => [name, new Dataset(plan)]));
    },
  };
}
