// The fingerprint by which a checkpoint knows its plan. It changes with anything that the rows depend on: steps, values, script and files.
// It is a stored format: the hash of each analyzed node as JSON, with its expressions as SQL, a filter's conjuncts and an aggregate's phases.

import { createHash } from 'node:crypto';
import { textOf } from '../expressions/binding.ts';
import type { Printable } from '../expressions/expression.ts';
import { parseExpressions } from '../expressions/parser.ts';
import { print, sqlOf } from '../expressions/printer.ts';
import { type Syntax, withValues } from '../expressions/syntax.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Sql } from '../kernel/sql.ts';
import type { LogicalOf, LogicalPlan, PartialAggregate } from '../logical/logical-plan.ts';
import { expressionsOf, inputsOf, withCachedPlans } from '../logical/logical-plan.ts';
import { conjunctsOf, neverFails } from '../optimizer/predicates.ts';
import { withPhases } from '../optimizer/two-phase-aggregates.ts';

const STORED_KINDS: Partial<Record<LogicalPlan['kind'], string>> = { random: 'lots', singleTask: 'oneTask' };

const printedWith = async (kernel: Kernel, tree: Syntax, values: Sql['values']): Promise<Sql> => ({
  text: await textOf(kernel, tree),
  values,
});

/** With the tree that its text parses to. */
async function reparsed<T extends Printable>(kernel: Kernel, expression: T): Promise<T> {
  const { text, values } = sqlOf(expression);
  const [tree] = await parseExpressions(kernel, [text]);
  return { ...expression, sql: { text, values }, tree: withValues(tree, values) };
}

async function storedFilter(kernel: Kernel, node: LogicalOf<'filter'>): Promise<object> {
  const { columns, ...rest } = node;
  const { values } = sqlOf(node.condition);
  const parts = [];
  for (const part of conjunctsOf({ ...node, condition: await reparsed(kernel, node.condition) })) {
    const { text } = part.sql ?? (await printedWith(kernel, part.tree, values));
    parts.push({ sql: { text: `(${text})`, values }, uses: part.uses, isSafe: neverFails(columns, part) });
  }
  return { ...rest, parts, columns };
}

async function storedAggregate(kernel: Kernel, node: LogicalOf<'aggregate'>): Promise<object> {
  const values = Object.assign({}, ...node.items.map((item) => sqlOf(item).values));
  const text = ({ tree }: Printable): Promise<Sql> => printedWith(kernel, tree, values);
  const storedPartial = async ({ name, type, tree, merge, distinct }: PartialAggregate): Promise<object> => {
    const own = distinct && { ...distinct, value: await text(distinct.value) };
    return { name, type, sql: await text({ tree }), merge, distinct: own };
  };
  const parsed = await Promise.all(node.items.map((item) => reparsed(kernel, item)));
  const items = (await withPhases(kernel, { ...node, items: parsed })).map(async ({ phases, ...item }) => ({
    ...item,
    phases: phases && {
      partials: await Promise.all(phases.partials.map(storedPartial)),
      result: await text(phases.result),
    },
  }));
  return { ...node, items: await Promise.all(items) };
}

async function storedForm(kernel: Kernel, node: LogicalPlan): Promise<object> {
  if (node.kind === 'filter') return storedFilter(kernel, node);
  if (node.kind === 'aggregate') return storedAggregate(kernel, node);
  if (node.kind === 'scan') return { ...node, source: node.source.fingerprint() };
  if (node.kind === 'cache') return { kind: 'held', of: node.of, hold: node.request, columns: node.columns };
  return { ...node, kind: STORED_KINDS[node.kind] ?? node.kind };
}

export async function planFingerprint(kernel: Kernel, root: LogicalPlan): Promise<string> {
  await print(kernel, withCachedPlans([root]).flatMap(expressionsOf));
  const hashes = new Map<unknown, string>();
  const visit = async (node: LogicalPlan): Promise<void> => {
    const stored = await storedForm(kernel, node);
    for (const below of inputsOf(node)) if (!hashes.has(below)) await visit(below);
    const text = JSON.stringify(stored, function (this: Printable, key, value: unknown) {
      if (key === 'tree' || key === 'operands') return undefined;
      return key === 'sql' ? (value ?? sqlOf(this)) : (hashes.get(value) ?? value);
    });
    hashes.set(node, createHash('sha256').update(text).digest('hex'));
  };
  await visit(root);
  return hashes.get(root) as string;
}
