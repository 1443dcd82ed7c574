// Runs a job's code with Spark at hand. What it returns is finished by the driver alone, as any job's tables are.
import type { Launch } from '../../api/launch.ts';
import type { SparkSpec } from '../../api/spark-spec.ts';
import { instantFor } from '../formats/mapping/clock-changes.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { InputFacts } from '../sdk/job/definition.ts';
import type { DurableWrites, QueryContext } from '../session/actions.ts';
import { type ResolvedJob, resolveJob } from '../session/resolution.ts';
import { fromEnv } from '../storage/credentials.ts';
import { Connection } from './connection.ts';
import { defineInput } from './inputs.ts';
import { DryRunSession, SparkSession } from './session.ts';

type Run = BoundJob['definition']['run'];
type RunContext = Parameters<Run>[0];

function settingsFor({ spec: { timeZone, parallelism, spark } }: BoundJob): Record<string, string> {
  const secrets = Object.entries(spark?.confEnv ?? {}).map(([key, name]) => [
    key,
    fromEnv(name, `spec.spark.confEnv.${key}`),
  ]);
  return {
    // So that a value which does not fit is an error, and a line with too few fields is one even if they are unused.
    'spark.sql.ansi.enabled': 'true',
    'spark.sql.csv.parser.columnPruning.enabled': 'false',
    // So that text stays text, and a query reads no file by itself.
    'spark.sql.variable.substitute': 'false',
    'spark.sql.runSQLOnFiles': 'false',
    ...spark?.conf,
    ...Object.fromEntries(secrets),
    'spark.sql.session.timeZone': timeZone,
    ...(parallelism && { 'spark.sql.shuffle.partitions': String(parallelism) }),
  };
}

/** Spark does its work while the job is resolved. So `checkTables`, if given, first gets the tables of a dry run. */
export async function resolveOnSpark(
  job: BoundJob,
  { query, writes }: { readonly query: QueryContext; readonly writes: DurableWrites },
  launch: Launch,
  checkTables?: (resolved: ResolvedJob) => Promise<void>,
): Promise<ResolvedJob> {
  const { spec, inputs, definition } = job;
  const connection = new Connection(spec.spark as SparkSpec, launch);
  const session = new SparkSession(connection, query, launch.runId);
  const facts = new Map<string, InputFacts>();
  const about = (own: string): InputFacts => facts.get(own) as InputFacts;
  const resolve = (run: Run): Promise<ResolvedJob> =>
    resolveJob({ ...job, inputs: {}, definition: { ...definition, run } }, query, writes);
  const runIn = (
    spark: SparkSession,
    { params, input, check, countSkipped }: RunContext,
    warn: RunContext['warn'],
  ): ReturnType<Run> =>
    definition.run({ params, input, check, warn, countSkipped, about, spark } as unknown as RunContext);
  const run: Run = async (context) => {
    await connection.configure(settingsFor(job));
    for (const earlier of launch.attempts ?? []) if (earlier !== launch.runId) await connection.endSessionOf(earlier);
    for (const [own, table] of Object.entries(inputs)) {
      const instant = await instantFor(query.kernel, table, spec.timeZone);
      const lacking = await defineInput(session, { name: own, spec: spec.inputs?.[own] ?? {}, table, instant });
      facts.set(own, {
        columns: table.columns,
        lacking,
        prunedValues: [],
        hasInstants: Boolean(instant),
        maxBadRows: 0,
      });
    }
    if (checkTables) {
      const dryRun = new DryRunSession(connection, query, launch.runId);
      await checkTables(await resolve((own) => runIn(dryRun, own, () => undefined)));
    }
    return runIn(session, context, context.warn);
  };
  try {
    return await resolve(run);
  } finally {
    await session.close();
  }
}
