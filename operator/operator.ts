// The operator's process: two watches feed one queue, which feeds the reconciler.
import { destination, pino } from 'pino';
import { messageOf } from '../api/errors.ts';
import { type Address, serve } from '../api/http-server.ts';
import { Metrics } from '../api/metrics.ts';
import type { OperatorConfig } from './config.ts';
import { DriverLinks } from './driver-links.ts';
import { refreshJobMetrics } from './job-metrics.ts';
import { connectKube } from './kube/client.ts';
import { type AnalysisJob, keyOf, type Pod, pathOf } from './kube/objects.ts';
import { Queue } from './kube/queue.ts';
import { Watch } from './kube/watch.ts';
import { LABELS } from './pods/identity.ts';
import { Reconciler } from './reconcile/reconciler.ts';

const UNTIL_LISTED_MS = 200;

function ownerKey({ metadata }: Pod): string | undefined {
  const owner = metadata.ownerReferences?.find(({ kind }) => kind === 'AnalysisJob');
  return owner && `${metadata.namespace}/${owner.name}`;
}

export async function runOperator(config: OperatorConfig, address: Address, signal: AbortSignal): Promise<void> {
  const log = pino(
    { base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    destination(2),
  );
  const kube = connectKube();
  const queue: Queue = new Queue({
    work: async (key) => (pods.hasListed && jobs.hasListed ? reconciler.reconcile(key) : UNTIL_LISTED_MS),
    failed: (job, error) => log.error({ job }, messageOf(error)),
  });
  const jobs = new Watch<AnalysisJob>({
    kube,
    log,
    path: pathOf('analysisjobs'),
    changed: (job) => queue.add(keyOf(job)),
  });
  const podChanged = (pod: Pod): void => {
    const key = ownerKey(pod);
    if (key) queue.add(key);
  };
  const pods = new Watch<Pod>({ kube, log, path: pathOf('pods'), labelSelector: LABELS.uid, changed: podChanged });
  const links = new DriverLinks((key) => queue.add(key));
  const reconciler = new Reconciler({ kube, jobs, pods, links, config, log });

  const metrics = new Metrics('operator');
  metrics.beforeScrape(() => refreshJobMetrics(metrics, jobs.all()));
  const server = await serve({ address, metrics, isHealthy: () => jobs.isHealthy && pods.isHealthy });
  log.info({ image: config.image }, 'Watching AnalysisJobs in all namespaces');

  await Promise.all([jobs.run(signal), pods.run(signal)]);
  await queue.close();
  links.close();
  await server.close();
  metrics.close();
}
