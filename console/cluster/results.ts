// The results of a job on a cluster: from its files in S3, or else from its database.

import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { begunSpec, type JobSpec } from '../../api/analysis-job.ts';
import { isS3 } from '../../api/fields.ts';
import { runDateOf, withAbsoluteDates, withDatesInPaths } from '../../api/run-dates.ts';
import { isStream } from '../../api/stream-spec.ts';
import { validate } from '../../common/validate.ts';
import type { Kube } from '../../operator/kube/client.ts';
import type { AnalysisJob } from '../../operator/kube/objects.ts';
import type { JobDefinition } from '../../runtime/index.ts';
import type { ShownTable } from '../../runtime/observe/index.ts';
import { EVENTS, FAILED, type ReplayedRun, RUN, replay } from '../../runtime/observe/index.ts';
import type { OutputAccess } from '../../runtime/run/results.ts';
import { FIRST_ROWS, loadS3Download, type ResultBrowser, serverTablesOf } from '../../runtime/run/results.ts';
import { ConsoleError, type RunContent } from '../backend.ts';
import type { BrowsedTable } from '../result-tables.ts';
import { filesOf, noSuchTable, pageOf, runFile, tableInFiles } from '../result-tables.ts';
import { Bucket, endpointIn, s3ConfigOf } from './bucket.ts';
import type { Environment } from './environment.ts';
import { environmentOf, qualified } from './environment.ts';

export interface ClusterContext {
  readonly kube: Kube;
  readonly browser: ResultBrowser;
  readonly analyses: Readonly<Record<string, JobDefinition>>;
  readonly namespaces: readonly string[];
  /** Whether the console runs in a pod for many, and not on its user's machine. */
  readonly isShared: boolean;
}

const REPLACED = 'Its files are gone, or a later run has replaced them.';

export class JobResults {
  readonly #cluster: ClusterContext;
  readonly #job: AnalysisJob;
  readonly #spec: JobSpec;
  /** A script's is unknown, since the console runs nobody's code. */
  readonly #definition: JobDefinition | undefined;
  readonly #scratch: string;
  /** The server's credentials, which are fetched once for all tables. */
  #serverEnv: Promise<Environment> | undefined;

  constructor(cluster: ClusterContext, job: AnalysisJob, scratch: string) {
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
    if (!folder) return this.#contentInServer();
    const log = await this.#log(await this.#bucket(), folder);
    return { log, results: log?.view.results, ...(!log && phase === 'Succeeded' && { problem: REPLACED }) };
  }

  async table(name: string): Promise<BrowsedTable> {
    const folder = this.#folder();
    if (!folder) {
      if (!this.#tableNames().includes(name)) throw noSuchTable(name, this.#tableNames());
      return (await this.#serverTables())(name);
    }
    const bucket = await this.#bucket();
    const copy = async (file: string): Promise<string> =>
      (await bucket.copy(folder, file)) ?? Promise.reject(new ConsoleError(404, REPLACED));
    const run = runFile.parse(JSON.parse(await readFile(await copy(RUN), 'utf8')));
    if (!this.#owns(run.runId)) throw new ConsoleError(404, REPLACED);
    const files = filesOf(run, name);
    const paths: string[] = [];
    for (const file of files) paths.push(await copy(file));
    return tableInFiles(this.#cluster.browser, {
      name,
      files,
      paths,
      timeZone: this.#spec.timeZone,
      isEscaped: this.#spec.output?.escapeFormulas ?? true,
      log: await this.#log(bucket, folder),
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
    const config = s3ConfigOf(env, endpoint && isShared ? qualified(endpoint, namespace) : endpoint);
    const s3Download = await loadS3Download();
    if (config || (!isShared && !endpoint)) return new Bucket(await s3Download(config), this.#scratch);
    throw new ConsoleError(501, "The console reads S3 with the keys in a job's env or envFrom, and this job has none.");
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

  async #serverTables(): Promise<(name: string) => Promise<BrowsedTable>> {
    const { kube, isShared } = this.#cluster;
    const { metadata, status } = this.#job;
    const { output } = this.#spec;
    const open = output && (await serverTablesOf(output));
    if (!open)
      throw new ConsoleError(501, "The console reads results from S3 and MySQL, and this job's output is neither.");
    const taskId = isStream(this.#spec) ? undefined : status?.taskId;
    if (taskId === undefined && !isStream(this.#spec)) throw new ConsoleError(404, 'The run has no results.');
    const access: OutputAccess = {
      output,
      taskId,
      scratch: this.#scratch,
      addressOf: (url) => (isShared ? qualified(url, metadata.namespace) : url),
      environment: async (names) => {
        if (names.length === 0) return {};
        this.#serverEnv ??= environmentOf(kube, metadata.namespace, this.#spec, (name) => names.includes(name));
        return this.#serverEnv;
      },
    };
    return async (name) => {
      const definition = this.#definition?.tables?.[name];
      return { ...(await open(access, name, definition)), name, links: definition?.links };
    };
  }

  async #contentInServer(): Promise<RunContent> {
    const open = await this.#serverTables();
    const { browser } = this.#cluster;
    const tables = new Map<string, BrowsedTable>();
    const shown: ShownTable[] = [];
    for (const name of this.#tableNames()) {
      const table = await open(name);
      tables.set(name, table);
      shown.push(await pageOf(browser, table, { window: { offset: 0, limit: FIRST_ROWS } }));
    }
    const problems: string[] = [];
    const charts = await browser.charts(this.#definition ?? {}, tables, (message) => problems.push(message));
    return { results: { tables: shown, charts }, ...(problems.length > 0 && { problem: problems.join('\n') }) };
  }
}
