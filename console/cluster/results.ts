// The results of a job on a cluster, from S3 or else from MySQL.
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { begunSpec, type JobSpec } from '../../api/analysis-job.ts';
import { isS3 } from '../../api/fields.ts';
import { runDateOf, withAbsoluteDates, withDatesInPaths } from '../../api/run-dates.ts';
import { isStream } from '../../api/stream-spec.ts';
import { validate } from '../../common/validate.ts';
import type { Kube } from '../../operator/kube/client.ts';
import type { AnalysisJob } from '../../operator/kube/objects.ts';
import { EVENTS, FAILED, RUN } from '../../runtime/formats/results/run-record.ts';
import type { Kernel } from '../../runtime/kernel/kernel.ts';
import { type ReplayedRun, replay } from '../../runtime/observe/replay.ts';
import type { ShownTable } from '../../runtime/protocol/shown-results.ts';
import type { JobDefinition } from '../../runtime/sdk/job/definition.ts';
import { chartsOf, FIRST_ROWS } from '../../runtime/session/result-previews.ts';
import { s3Client } from '../../runtime/storage/s3-client.ts';
import { filesOf, runFile, tableInFiles } from '../results/files.ts';
import { type MysqlResults, tableInMysql } from '../results/mysql.ts';
import { noSuchTable, pageOf, type Table } from '../results/table.ts';
import { Refusal, type RunContent } from '../site.ts';
import { Bucket, clientFor, endpointIn } from './bucket.ts';
import { environmentOf, qualified } from './environment.ts';

export interface Cluster {
  readonly kube: Kube;
  readonly kernel: Kernel;
  readonly analyses: Readonly<Record<string, JobDefinition>>;
  readonly namespaces: readonly string[];
  /** Whether the console runs in a pod for many, and not on its user's machine. */
  readonly isShared: boolean;
}

const REPLACED = 'Its files are gone, or a later run has replaced them.';

export class JobResults {
  readonly #cluster: Cluster;
  readonly #job: AnalysisJob;
  readonly #spec: JobSpec;
  /** A script's is unknown, since the console runs nobody's code. */
  readonly #definition: JobDefinition | undefined;
  readonly #scratch: string;

  constructor(cluster: Cluster, job: AnalysisJob, scratch: string) {
    this.#cluster = cluster;
    this.#job = job;
    this.#spec = validate(begunSpec, job.spec, 'spec');
    this.#definition = cluster.analyses[this.#spec.analysis ?? ''];
    this.#scratch = scratch;
  }

  async content(): Promise<RunContent> {
    const { phase, stream } = this.#job.status ?? {};
    const folder = this.#folder();
    if (phase === 'Failed')
      return { log: folder ? await this.#log(await this.#bucket(), `${folder}/${FAILED}`) : undefined };
    if (phase !== 'Succeeded' && !stream?.batch) return {};
    if (!folder) return this.#contentInMysql();
    const log = await this.#log(await this.#bucket(), folder);
    return { log, results: log?.view.results, ...(!log && phase === 'Succeeded' && { problem: REPLACED }) };
  }

  async table(name: string): Promise<Table> {
    const folder = this.#folder();
    if (!folder) {
      if (!this.#tableNames().includes(name)) throw noSuchTable(name, this.#tableNames());
      return tableInMysql(await this.#mysql(), name, this.#definition?.tables?.[name]);
    }
    const bucket = await this.#bucket();
    const copy = async (file: string): Promise<string> =>
      (await bucket.copy(folder, file)) ?? Promise.reject(new Refusal(404, REPLACED));
    const run = runFile.parse(JSON.parse(await readFile(await copy(RUN), 'utf8')));
    if (!this.#owns(run.runId)) throw new Refusal(404, REPLACED);
    const files = filesOf(run, name);
    const paths: string[] = [];
    for (const file of files) paths.push(await copy(file));
    return tableInFiles(this.#cluster.kernel, {
      name,
      paths,
      timeZone: this.#spec.timeZone,
      isEscaped: this.#spec.output?.escapeFormulas ?? true,
      isPartitioned: files.some((file) => file.includes('=')),
      shown: (await this.#log(bucket, folder))?.view.results?.tables.find((table) => table.name === name),
    });
  }

  #owns(runId: string): boolean {
    return runId.startsWith(this.#job.metadata.uid);
  }

  /** With its days filled in. Any other path is in the job's pods, and must never be taken for one of the console's. */
  #folder(): string | undefined {
    const { path } = this.#spec.output ?? {};
    if (!path || !isS3(path)) return undefined;
    const { params = {}, timeZone, runTime = this.#job.metadata.creationTimestamp } = this.#spec;
    const runDate = runDateOf({ runTime, timeZone });
    const days = Object.entries(withAbsoluteDates(params, runDate)).map(([name, value]) => [name, [value].flat()[0]]);
    const spec = { timeZone, output: this.#spec.output };
    return withDatesInPaths(spec, Object.fromEntries(days), runDate).output?.path?.replace(/\/+$/, '');
  }

  async #bucket(): Promise<Bucket> {
    const { kube, isShared } = this.#cluster;
    const { namespace } = this.#job.metadata;
    const env = await environmentOf(kube, namespace, this.#spec, (name) => name.startsWith('AWS_'));
    const endpoint = endpointIn(env);
    const client = clientFor(env, endpoint && isShared ? qualified(endpoint, namespace) : endpoint);
    if (client || (!isShared && !endpoint)) return new Bucket(client ?? (await s3Client()), this.#scratch);
    throw new Refusal(501, "The console reads S3 with the keys in a job's env or envFrom, and this job has none.");
  }

  async #log(bucket: Bucket, folder: string): Promise<ReplayedRun | undefined> {
    const path = await bucket.copy(folder, EVENTS);
    const log = path === undefined ? undefined : await replay(createReadStream(path), EVENTS);
    return log && this.#owns(log.report.runId) ? log : undefined;
  }

  #tableNames(): string[] {
    const state = Object.entries(this.#definition?.stream?.state ?? {}).flatMap(([name, { output }]) =>
      output === false ? [] : [name],
    );
    return [
      ...new Set([
        ...Object.keys(this.#definition?.tables ?? {}),
        ...state,
        ...Object.keys(this.#job.status?.tables ?? {}),
      ]),
    ];
  }

  async #mysql(): Promise<MysqlResults> {
    const { kube, isShared } = this.#cluster;
    const { metadata, status } = this.#job;
    const { mysql } = this.#spec.output ?? {};
    if (!mysql)
      throw new Refusal(501, "The console reads results from S3 and MySQL, and this job's output is neither.");
    const taskId = isStream(this.#spec) ? undefined : status?.taskId;
    if (taskId === undefined && !isStream(this.#spec)) throw new Refusal(404, 'The run has no results.');
    const wanted = [mysql.passwordEnv, mysql.tls?.caEnv, mysql.tls?.certEnv, mysql.tls?.keyEnv];
    const env = wanted.some(Boolean)
      ? await environmentOf(kube, metadata.namespace, this.#spec, (name) => wanted.includes(name))
      : {};
    const url = isShared ? qualified(mysql.url, metadata.namespace) : mysql.url;
    return { server: { ...mysql, url }, env, taskId, scratch: this.#scratch };
  }

  async #contentInMysql(): Promise<RunContent> {
    const mysql = await this.#mysql();
    const { kernel } = this.#cluster;
    const definition = this.#definition ?? {};
    const tables = new Map<string, Table>();
    const shown: ShownTable[] = [];
    for (const name of this.#tableNames()) {
      const table = await tableInMysql(mysql, name, this.#definition?.tables?.[name]);
      tables.set(name, table);
      shown.push(await pageOf(kernel, table, { window: { offset: 0, limit: FIRST_ROWS } }));
    }
    const problems: string[] = [];
    const charts = await chartsOf({ kernel, definition, warn: (message) => problems.push(message) }, (name) =>
      tables.get(name)?.rows({}),
    );
    return { results: { tables: shown, charts }, ...(problems.length > 0 && { problem: problems.join('\n') }) };
  }
}
