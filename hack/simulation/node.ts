// Stands in for a node: it marks jobs' pods as running, and answers for each driver at a loopback address of its own.
import { randomInt } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { pino } from 'pino';
import { LONG_POLL_MS, poolUpdate, type ReportUpdate } from '../../api/driver-protocol.ts';
import { REPORT_VERSION, type Report, runMetrics } from '../../api/report.ts';
import { POD_PORT } from '../../common/process-launch.ts';
import { acceptPsk } from '../../common/tls-psk.ts';
import { Cache } from '../../operator/kube/cache.ts';
import { hasStatus, type Kube } from '../../operator/kube/client.ts';
import { type AnalysisJob, controllerOf, type Pod, pathOf } from '../../operator/kube/objects.ts';
import { attemptOf, executorId, LABELS, numberOf, roleOf, tokenOf } from '../../operator/pods/identity.ts';
import { noTime } from '../../runtime/protocol/task-time.ts';
import { TOKEN_KEY } from './operator-process.ts';

const ZEROS = Object.fromEntries(Object.keys(runMetrics.shape).map((name) => [name, 0]));
const NO_FIGURES = runMetrics.parse({ ...ZEROS, taskSeconds: noTime() });

function tokenOfPod(pod: Pod): string {
  const job = { metadata: { uid: controllerOf(pod)?.uid }, status: { attempt: attemptOf(pod) } };
  return tokenOf(job as AnalysisJob, TOKEN_KEY);
}

export class SimulatedDriver extends EventEmitter {
  readonly executors = new Set<string>();
  readonly server: Server;
  #revision = 0;
  #limit: number | undefined;
  #isDone = false;
  #outcome: Partial<Report> = {};

  constructor(token: string, exit: () => void) {
    super();
    this.server = createServer(async (request, response) => {
      const url = new URL(request.url ?? '', 'http://driver');
      if (url.pathname === '/release') response.once('close', exit);
      if (url.pathname === '/orders') this.#obey(await json(request).catch(() => undefined));
      if (Number(url.searchParams.get('after') ?? -1) >= this.#revision)
        await once(this, 'change', { signal: AbortSignal.timeout(LONG_POLL_MS) }).catch(() => undefined);
      response.end(JSON.stringify(this.#update()));
    });
    acceptPsk(this.server, token);
  }

  /** `outcome` adds to its last report. */
  succeed(outcome: Partial<Report> = {}): void {
    this.#outcome = outcome;
    this.#isDone = true;
    this.announce();
  }

  announce(): void {
    this.#revision++;
    this.emit('change');
  }

  #obey(body: unknown): void {
    const { limit = this.#limit, gone = [] } = poolUpdate.safeParse(body).data ?? {};
    this.#limit = limit;
    for (const { executor } of gone) this.executors.delete(executor);
  }

  #update(): ReportUpdate {
    const executors = [...this.executors];
    const live = executors.length > 0 ? 'Running' : 'Starting';
    const progress = { tasksDone: 0, tasks: 0, stagesDone: 0, stages: 0 };
    const figures = { progress, executorsReady: executors.length, tables: {}, warnings: [], metrics: NO_FIGURES };
    return {
      revision: this.#revision,
      report: {
        version: REPORT_VERSION,
        runId: '',
        startTime: '',
        phase: this.#isDone ? 'Succeeded' : live,
        ...figures,
        ...this.#outcome,
      },
      crew: { executors, limit: this.#limit, demand: 0, isDone: this.#isDone },
    };
  }
}

export class SimulatedNode extends EventEmitter<{ made: [Pod]; gone: [Pod]; driver: [SimulatedDriver, Pod] }> {
  /** By the name of their job. */
  readonly drivers = new Map<string, SimulatedDriver>();
  readonly pods: Cache<Pod>;
  readonly #kube: Kube;
  readonly #stop = new AbortController();
  readonly #known = new Map<string, SimulatedDriver | undefined>();
  readonly #network = `127.${randomInt(1, 255)}`;
  #hosts = randomInt(2 ** 15);

  constructor(kube: Kube, namespace: string) {
    super();
    this.#kube = kube;
    this.pods = new Cache<Pod>({
      kube,
      resource: 'pods',
      namespaces: [namespace],
      labelSelector: LABELS.uid,
      slim: (pod) => pod,
      changed: (pod, isGone) => (isGone ? this.#forget(pod) : void this.#start(pod)),
      log: pino({ enabled: false }),
    });
    for (const watch of this.pods.watches) void watch.run(this.#stop.signal);
  }

  close(): void {
    this.#stop.abort();
    for (const driver of this.#known.values()) driver?.server.close().closeAllConnections();
  }

  async #start(pod: Pod): Promise<void> {
    const { uid } = pod.metadata;
    const job = controllerOf(pod)?.name ?? '';
    if (this.#known.has(uid) || this.#stop.signal.aborted) return;
    const host = this.#hosts++ % 2 ** 16;
    const podIP = `${this.#network}.${host >> 8}.${host & 255}`;
    const driver =
      roleOf(pod) === 'driver'
        ? new SimulatedDriver(tokenOfPod(pod), () => void this.#setPhase(pod, 'Succeeded'))
        : undefined;
    this.#known.set(uid, driver);
    this.emit('made', pod);
    if (driver) {
      await once(driver.server.listen(POD_PORT, podIP), 'listening');
      this.drivers.set(job, driver);
      this.emit('driver', driver, pod);
    }
    await this.#setPhase(pod, 'Running', podIP);
    if (driver) return;
    this.drivers.get(job)?.executors.add(executorId(numberOf(pod), podIP));
    this.drivers.get(job)?.announce();
  }

  #forget(pod: Pod): void {
    const driver = this.#known.get(pod.metadata.uid);
    const job = controllerOf(pod)?.name ?? '';
    driver?.server.close().closeAllConnections();
    if (driver && this.drivers.get(job) === driver) this.drivers.delete(job);
    this.#known.delete(pod.metadata.uid);
    this.emit('gone', pod);
  }

  async #setPhase(pod: Pod, phase: string, podIP?: string): Promise<void> {
    const { namespace, name, resourceVersion: _, ...metadata } = pod.metadata;
    const body = { ...pod, metadata: { ...metadata, name }, status: { ...pod.status, phase, podIP } };
    await this.#kube.send('PUT', `${pathOf('pods', namespace, name)}/status`, body).catch((error: unknown) => {
      if (!hasStatus(error, 404, 409) && !this.#stop.signal.aborted) throw error;
    });
  }
}
