// The console against a cluster. A prepared job is an AnalysisJob with a label, and a run is a copy of it.

import { API_VERSION, type JobSpec, jobSpec } from '../../api/analysis-job.ts';
import { withoutTaskRow } from '../../api/output-spec.ts';
import { isFinished } from '../../api/report.ts';
import { LONGEST_LABEL, shortened } from '../../common/names.ts';
import { validate } from '../../common/validate.ts';
import { getIfExists, hasStatus } from '../../operator/kube/client.ts';
import { type AnalysisJob, pathOf } from '../../operator/kube/objects.ts';
import { checkJob } from '../../runtime/run/program.ts';
import {
  type ConsoleBackend,
  ConsoleError,
  DESCRIPTION,
  jobTypeOf,
  MOST_RUNS,
  type PreparedJob,
  type RunEntry,
  type RunParams,
  runSuffix,
} from '../backend.ts';
import { schemaOf } from '../form.ts';
import { type ClusterContext, JobResults } from './results.ts';

const PREPARED = 'quern.dev/prepared';
const COPY_OF = 'quern.dev/copy-of';
/** A namespace has no dot. */
const ID = /^([a-z0-9][-a-z0-9]*)\.([a-z0-9][-a-z0-9.]*)$/;
const LIST_PAGE = 250;

const idOf = ({ metadata }: AnalysisJob): string => `${metadata.namespace}.${metadata.name}`;
const specOf = ({ spec }: AnalysisJob): Partial<JobSpec> => spec ?? {};
const isPrepared = ({ metadata }: AnalysisJob): boolean => metadata.labels?.[PREPARED] === 'true';

function preparedOf(job: AnalysisJob): PreparedJob {
  const { name, namespace, annotations } = job.metadata;
  return {
    id: idOf(job),
    name,
    place: namespace,
    analysis: jobTypeOf(specOf(job)),
    description: annotations?.[DESCRIPTION],
  };
}

function entryOf(job: AnalysisJob): RunEntry {
  const { name, namespace, creationTimestamp, annotations } = job.metadata;
  const {
    phase = 'Queued',
    startTime = creationTimestamp,
    message,
    progress,
    tables,
    warnings,
    metrics,
    advice,
    stream,
    failure,
  } = job.status ?? {};
  const isActive = !isFinished({ phase }) && phase !== 'Suspended';
  const source = annotations?.[COPY_OF];
  return {
    id: idOf(job),
    name,
    job: source && `${namespace}.${source}`,
    params: specOf(job).params ?? {},
    phase,
    isActive,
    startTime,
    tables,
    warnings,
    metrics,
    advice,
    stream,
    failure,
    message: isActive ? (message ?? (progress && (stream ? progress : `${progress} tasks`))) : undefined,
  };
}

/** Each run has a folder and a task row of its own, so that earlier ones stay. */
function copyOf(job: AnalysisJob, params: RunParams): { metadata: { name: string }; spec: JobSpec } {
  const { name: source, labels = {} } = job.metadata;
  const suffix = `-${runSuffix()}`;
  const name = shortened(source, LONGEST_LABEL - suffix.length) + suffix;
  const { suspend: _, output, ...spec } = specOf(job);
  const own = output && {
    ...withoutTaskRow(output),
    path: output.path && `${output.path.replace(/\/+$/, '')}/${name}`,
  };
  const kept = Object.entries(labels).filter(
    ([label]) => !/^(quern\.dev|app\.kubernetes\.io|argocd\.argoproj\.io)\//.test(label),
  );
  const metadata = { name, labels: Object.fromEntries(kept), annotations: { [COPY_OF]: source } };
  return { metadata, spec: validate(jobSpec, { ...spec, params, output: own }, 'spec') };
}

export function clusterBackend(cluster: ClusterContext): ConsoleBackend {
  const { kube, namespaces, analyses } = cluster;

  async function listIn<T>(
    namespace: string | undefined,
    selector: string,
    take: (job: AnalysisJob) => T,
  ): Promise<T[]> {
    const taken: T[] = [];
    const query = new URLSearchParams({ labelSelector: selector, limit: String(LIST_PAGE) });
    do {
      const page = await kube.send<{ items: AnalysisJob[]; metadata: { continue?: string } }>(
        'GET',
        `${pathOf('analysisjobs', namespace)}?${query}`,
      );
      taken.push(...page.items.map(take));
      query.set('continue', page.metadata.continue ?? '');
    } while (query.get('continue'));
    return taken;
  }

  /** A caller sees the namespaces that are open to them. */
  async function list<T>(selector: string, take: (job: AnalysisJob) => T): Promise<T[]> {
    const lists = await Promise.allSettled(
      (namespaces.length > 0 ? namespaces : [undefined]).map((one) => listIn(one, selector, take)),
    );
    const errors = lists.flatMap((one) => (one.status === 'rejected' ? [one.reason] : []));
    const fault = errors.find((error) => errors.length === lists.length || !hasStatus(error, 403));
    if (fault) throw fault;
    return lists.flatMap((one) => (one.status === 'fulfilled' ? one.value : []));
  }

  async function find(id: string, kind: 'prepared job' | 'run'): Promise<AnalysisJob> {
    const [, namespace, name] = ID.exec(id) ?? [];
    const isOurs = namespace !== undefined && (namespaces.length === 0 || namespaces.includes(namespace));
    const job = isOurs && (await getIfExists<AnalysisJob>(kube, pathOf('analysisjobs', namespace, name)));
    if (!job || isPrepared(job) !== (kind !== 'run')) throw new ConsoleError(404, `There is no ${kind} ${id}.`);
    return job;
  }

  return {
    jobs: () => list(`${PREPARED}=true`, preparedOf),
    run: async (id) => entryOf(await find(id, 'run')),
    runs: async () =>
      (await list(`${PREPARED}!=true`, entryOf))
        .sort((a, b) => b.startTime.localeCompare(a.startTime))
        .slice(0, MOST_RUNS),
    content: async (id, scratch) => new JobResults(cluster, await find(id, 'run'), await scratch()).content(),
    table: async (id, name, scratch) => new JobResults(cluster, await find(id, 'run'), scratch).table(name),

    async job(id) {
      const job = await find(id, 'prepared job');
      const { analysis = '', params = {} } = specOf(job);
      return { ...preparedOf(job), params, schema: schemaOf(analyses[analysis] ?? {}) };
    },

    async start(id, params) {
      const prepared = await find(id, 'prepared job');
      const copy = copyOf(prepared, params);
      const definition = analyses[copy.spec.analysis ?? ''];
      if (definition) checkJob({ definition }, copy.spec);
      const path = pathOf('analysisjobs', prepared.metadata.namespace);
      return idOf(
        await kube.send<AnalysisJob>('POST', path, { apiVersion: API_VERSION, kind: 'AnalysisJob', ...copy }),
      );
    },

    async stop(id) {
      const { metadata, status = {} } = await find(id, 'run');
      const path = pathOf('analysisjobs', metadata.namespace, metadata.name);
      if (!isFinished(status)) await kube.send('PATCH', path, { spec: { suspend: true } });
    },
  };
}
