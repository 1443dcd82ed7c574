// The interface of what the console works on, a folder of manifests or a cluster, and the schemas of its answers.

import { z } from 'zod';
import { advice } from '../api/advice.ts';
import type { JobSpec } from '../api/analysis-job.ts';
import { failure, results, runMetrics, streamFigures } from '../api/report.ts';
import type { ReplayedRun, ShownResults } from '../runtime/observe/index.ts';
import type { BrowsedTable } from './result-tables.ts';

/** An error whose message is for the caller. */
export class ConsoleError extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

export const DESCRIPTION = 'kubernetes.io/description';
export const MOST_RUNS = 200;

export const params = z.record(z.string(), z.unknown());
export type RunParams = z.output<typeof params>;

export const preparedJob = z.object({
  id: z.string(),
  name: z.string(),
  place: z.string().describe('Its file, or its namespace.'),
  analysis: z.string().describe('A built-in analysis, `sql` or `script`.'),
  description: z.string().optional().describe(`Its annotation \`${DESCRIPTION}\`.`),
  problem: z.string().optional().describe('Why it cannot run.'),
});
export type PreparedJob = z.output<typeof preparedJob>;

export const jobForm = preparedJob.extend({
  params: params.describe("The manifest's."),
  schema: params.describe('The JSON Schema of its parameters, as far as that is known.'),
});
export type JobForm = z.output<typeof jobForm>;

export const runEntry = z.object({
  id: z.string(),
  name: z.string(),
  job: z.string().optional().describe('The id of the prepared job that it came from.'),
  params,
  phase: z.string().describe("As in a job's status, or `Stopped`."),
  isActive: z.boolean().describe('Whether it is still to end.'),
  startTime: z.string(),
  message: z.string().optional().describe('How far it is, or what it waits for.'),
  tables: results.tables.optional(),
  warnings: results.warnings.optional(),
  metrics: runMetrics.optional(),
  advice: z.array(advice).optional(),
  stream: streamFigures.optional(),
  failure: failure.optional(),
});
export type RunEntry = z.output<typeof runEntry>;

/** What a run's page shows beyond its entry. */
export interface RunContent {
  readonly results?: ShownResults | undefined;
  readonly log?: ReplayedRun | undefined;
  /** Why its results cannot be read. */
  readonly problem?: string;
}

/** `scratch` is a folder that lasts as long as the request. */
export interface ConsoleBackend {
  jobs(): Promise<PreparedJob[]>;
  job(id: string): Promise<JobForm>;
  /** Returns the run's id. */
  start(job: string, params: RunParams): Promise<string>;
  /** The newest first. */
  runs(): Promise<RunEntry[]>;
  run(id: string): Promise<RunEntry>;
  content(id: string, scratch: () => Promise<string>): Promise<RunContent>;
  table(id: string, name: string, scratch: string): Promise<BrowsedTable>;
  stop(id: string): Promise<void>;
}

export const jobTypeOf = ({ analysis, sql }: Partial<JobSpec>): string => analysis ?? (sql ? 'sql' : 'script');

/** Sorts by time, and is a valid end of a Kubernetes name. */
export function runSuffix(now = new Date()): string {
  const time = now.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
  return `${time}-${Math.floor(Math.random() * 36 ** 4)
    .toString(36)
    .padStart(4, '0')}`;
}
