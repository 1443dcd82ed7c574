// Exchanges: each ends a fragment as a stage, prints its SQL, and runs it.

import type { Settings } from '../../api/settings.ts';
import { sum } from '../../common/numbers.ts';
import { counted, shownBytes } from '../../common/words.ts';
import { hashable } from '../kernel/comparison.ts';
import { type Column, id, list, namesOf, raw, type Sql, sql } from '../kernel/sql.ts';
import type { DecisionKind, EventOf } from '../protocol/events.ts';
import type { Persistence } from '../protocol/persistence.ts';
import type { ShuffleSink, Sink, StageOutput, StageRunner, StageTask } from '../protocol/stage.ts';
import { coalescePartitions, type PartitionRanges } from './coalescing.ts';
import type { Branch } from './fragment.ts';
import { type Fragment, renamed, taskCount } from './fragment.ts';
import { joinTypesIn, printOperator } from './operators.ts';
import type { ShuffleResult, StageResult } from './stage-result.ts';

export interface ExchangeRequest {
  readonly columns: readonly Column[];
  readonly purpose: string;
  readonly persistence?: Persistence;
  /** The result table whose rows these are. */
  readonly table?: string;
  readonly alsoWrite?: ShuffleSink['alsoWrite'];
}

export function by(keys: readonly string[]): string {
  const shown = keys.map((key) => (key.startsWith('__') ? 'a computed value' : key));
  return keys.length > 0 ? `by ${shown.join(', ')}` : 'over all rows';
}

export function anyNullSql(keys: readonly string[]): Sql {
  return list(
    keys.map((key) => sql`${id(key)} IS NULL`),
    ' OR ',
  );
}

/** As `Shuffled` describes it. */
export function partitionSql(keys: readonly string[], columns: readonly Column[], count: number): Sql {
  const values = keys.map((key) => hashable(columns, key));
  return sql`hash(${list(values)}) % ${raw(String(count))} + if(${anyNullSql(keys)}, ${raw(String(count))}, 0)`;
}

function tasksOf({ root, calls, tasks }: Branch): StageTask[] {
  const printed = {
    sql: printOperator(root),
    calls: calls.map(({ child, ...call }) => ({ ...call, query: printOperator(child) })),
  };
  return tasks.map((reads) => ({ ...printed, reads }));
}

export class Exchanges {
  readonly settings: Settings;
  readonly runner: StageRunner;
  /** Of a shuffle that has no count of its own. */
  readonly partitions: number;
  /** Each stage that it has run, with those that the stage reads. */
  readonly stages = new Map<number, readonly number[]>();

  constructor(settings: Settings, runner: StageRunner, partitions: number) {
    this.settings = settings;
    this.runner = runner;
    this.partitions = partitions;
  }

  /** Brings rows with equal keys into one partition. With no keys, that is all rows. */
  async shuffle(
    fragment: Fragment,
    keys: readonly string[],
    request: ExchangeRequest,
    wanted = this.partitions,
  ): Promise<ShuffleResult> {
    const count = keys.length > 0 ? wanted : 1;
    return {
      ...(await this.partition(
        fragment,
        count > 1 ? partitionSql(keys, request.columns, count) : undefined,
        count,
        request,
      )),
      keys,
      count,
    };
  }

  /** Stores each task's rows as they are. */
  materialize(fragment: Fragment, request: ExchangeRequest): Promise<StageResult> {
    return this.partition(fragment, undefined, 1, request);
  }

  async partition(
    fragment: Fragment,
    partition: Sql | undefined,
    partitions: number,
    request: ExchangeRequest,
  ): Promise<StageResult> {
    const { columns, purpose, persistence, table, alsoWrite } = request;
    const { serializer } = this.settings;
    const output = await this.finish(
      fragment,
      { kind: 'shuffle', serializer, columns, partition, partitions, persistence, alsoWrite },
      purpose,
      table,
    );
    const distribution = renamed(fragment.distribution, (key) => namesOf(columns).find((name) => name === key));
    return { ...output, columns, tasks: taskCount(fragment), distribution };
  }

  async finish(
    { branches, steps, statistics }: Fragment,
    sink: Sink,
    purpose: string,
    table?: string,
  ): Promise<StageOutput> {
    const tasks = branches.flatMap(tasksOf);
    const operators = branches.flatMap(({ root, calls }) => [root, ...calls.map(({ child }) => child)]);
    const joins = [...new Set(operators.flatMap(joinTypesIn))];
    const reads = tasks.flatMap((task) => Object.values(task.reads));
    const parents = [
      ...new Set(reads.flatMap((read) => (read.kind === 'shuffle' ? read.selections.map(({ stage }) => stage) : []))),
    ];
    const output = await this.runner.runStage({ steps, purpose, parents, tasks, sink, statistics, joins, table });
    this.stages.set(output.stage, parents);
    return output;
  }

  /** For partitions of these sizes, in these stages. */
  layout(sizes: readonly number[], stages: readonly StageResult[]): PartitionRanges {
    const layout = coalescePartitions(sizes, this.settings);
    const tasks = layout.edges.length - 1;
    const why = `they hold ${shownBytes(sum(sizes))}`;
    if (tasks < sizes.length)
      this.recordDecision(
        'coalesce',
        stages,
        `Coalesced ${sizes.length} partitions into ${counted(tasks, 'task')}: ${why}.`,
      );
    return layout;
  }

  /** Says what was chosen for reading the output of `stages`, and why. */
  recordDecision(
    choice: DecisionKind,
    stages: readonly StageOutput[],
    message: string,
    sides?: EventOf<'decision'>['sides'],
  ): void {
    this.runner.record({ kind: 'decision', choice, stages: stages.map(({ stage }) => stage), message, sides });
  }
}
