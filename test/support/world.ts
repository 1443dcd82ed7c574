// A cluster in memory and on a clock of its own, driven by the operator's pure decisions. It has one node.
import { AdmissionSnapshot } from '../../operator/admission/gang-admission.ts';
import { workloadOf } from '../../operator/admission/workload.ts';
import { decide } from '../../operator/reconcile/decide.ts';
import { eventsOf } from '../../operator/reconcile/events.ts';

const START = Date.parse('2026-03-01T10:00:00Z');
const CROWDED =
  '0/1 nodes are available: 1 Insufficient cpu. preemption: 1 No preemption victims found for incoming pod.';
const TOO_SMALL =
  '0/1 nodes are available: 1 Insufficient cpu. preemption: 1 Preemption is not helpful for scheduling.';

const asStored = (value) => JSON.parse(JSON.stringify(value));
const roleOf = (pod) => pod.metadata.labels['quern.dev/role'];
const numberOf = (pod) => pod.metadata.name.split('-').at(-1);
export const cpuOf = (pod) => Number.parseInt(pod.spec.containers[0].resources.requests.cpu, 10);
export const isLive = (pod) => pod.status?.phase === 'Running';

export class World {
  now = START;
  jobs = new Map();
  pods = [];
  /** Every pod and Secret that was ever made. */
  made = [];
  events = [];
  /** What each job's driver says, beyond its executors. A job with `workSeconds` succeeds after that much work. */
  says = new Map();
  workSeconds = new Map();
  #drivers = new Map();
  #due = new Map();

  constructor({ queues = {}, milliCpu = Infinity } = {}) {
    this.config = { image: 'quern:test', imagePullPolicy: 'Never', tokenKey: 'key', queues, patienceSeconds: 30 };
    this.milliCpu = milliCpu;
    this.leadingSince = this.time;
  }

  get time() {
    return new Date(this.now).toISOString();
  }

  get seconds() {
    return (this.now - START) / 1000;
  }

  apply(spec = {}, name = 'job') {
    const metadata = {
      name,
      namespace: 'shop',
      uid: `uid-${this.jobs.size}`,
      generation: 1,
      creationTimestamp: this.time,
    };
    const whole = { analysis: 'session', mockData: {}, ...spec };
    this.jobs.set(name, { apiVersion: 'quern.dev/v1alpha1', kind: 'AnalysisJob', metadata, spec: whole });
    return this;
  }

  edit(fields, name = 'job') {
    const job = this.jobs.get(name);
    job.spec = asStored({ ...job.spec, ...fields });
    job.metadata.generation++;
    return this.run(0);
  }

  status(name = 'job') {
    return this.jobs.get(name)?.status;
  }

  podsOf(role, name = 'job') {
    return this.pods.filter((pod) => pod.metadata.ownerReferences[0].name === name && (!role || roleOf(pod) === role));
  }

  end(pod, terminated, status = {}) {
    const containerStatuses = terminated && [
      { name: roleOf(pod), state: { terminated: { finishedAt: this.time, ...terminated } } },
    ];
    pod.status = { phase: terminated?.exitCode === 0 ? 'Succeeded' : 'Failed', containerStatuses, ...status };
    return this;
  }

  remove(pod) {
    this.pods = this.pods.filter((other) => other !== pod);
    return this;
  }

  /** As the real operator does, it decides only when something has changed or a decision's own timer is due. */
  run(seconds, each = () => undefined) {
    this.#settle(true);
    for (let second = 0; second < seconds; second++) {
      const before = this.#facts();
      this.now += 1000;
      this.#work();
      each();
      this.#settle(this.#facts() !== before);
    }
    return this;
  }

  #facts() {
    const driverState = [...this.jobs.keys()].map((name) => this.#driverState(name));
    return JSON.stringify([
      this.pods.map(({ metadata, status }) => [metadata.name, status]),
      [...this.jobs.values()],
      driverState,
    ]);
  }

  #settle(hasChanged) {
    for (let [rounds, isStirred] = [0, hasChanged]; rounds < 50; rounds++) {
      const names = [...this.jobs.keys()].filter((name) => isStirred || this.#due.get(name) <= this.now);
      if (names.length === 0) return;
      const before = this.#facts();
      for (const name of names) this.#pass(name);
      this.#schedule();
      isStirred = this.#facts() !== before;
    }
    throw new Error('The decisions do not come to rest');
  }

  #work() {
    for (const [name, driver] of this.#drivers) {
      const pod = this.pods.find(({ metadata }) => metadata.name === name);
      if (pod && this.#driverState(pod.metadata.ownerReferences[0].name).report?.phase === 'Running') driver.worked++;
    }
  }

  #schedule() {
    for (const pod of this.pods.filter(({ status }) => status.phase === 'Pending' && !status.isStuck)) {
      const used = this.pods.filter(isLive).reduce((sum, one) => sum + cpuOf(one), 0);
      const message = cpuOf(pod) > this.milliCpu ? TOO_SMALL : CROWDED;
      const conditions = [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message }];
      pod.status =
        used + cpuOf(pod) > this.milliCpu ? { phase: 'Pending', conditions } : { phase: 'Running', podIP: '10.0.0.7' };
      if (roleOf(pod) === 'driver') this.#drivers.set(pod.metadata.name, { worked: 0 });
    }
  }

  #driverState(name) {
    const pod = this.podsOf('driver', name).find(isLive);
    if (!pod || this.says.get(name) === null) return {};
    const driver = this.#drivers.get(pod.metadata.name);
    const executors = this.podsOf('executor', name)
      .filter(isLive)
      .map((one) => `${numberOf(one)}@ip`);
    driver.hasWorked ||= executors.length > 0 || this.jobs.get(name).spec.executors === 0;
    const { pool, ...said } = this.says.get(name) ?? {};
    const live = driver.hasWorked ? 'Running' : 'Starting';
    const phase = driver.worked >= this.workSeconds.get(name) ? 'Succeeded' : live;
    const figures = { progress: { tasksDone: 3, tasks: 8 }, metrics: { executorsLost: 0 }, tables: {}, warnings: [] };
    return {
      report: { phase, ...figures, executorsReady: executors.length, ...said },
      pool: { executors, limit: driver.limit, demand: 0, isDone: false, ...pool },
    };
  }

  #pass(name) {
    const job = this.jobs.get(name);
    const workloads = [...this.jobs.values()].map(workloadOf).filter(Boolean);
    const admission = new AdmissionSnapshot(workloads, this.config.queues).of(workloadOf(job));
    const observation = {
      job,
      pods: this.podsOf(undefined, name),
      admission,
      ...this.#driverState(name),
      ...this.more,
    };
    const { status, actions, recheckMs } = decide(
      { ...observation, leadingSince: this.leadingSince, now: new Date(this.now) },
      this.config,
    );
    this.events.push(
      ...eventsOf(job.status ?? {}, status).map((event) => ({ ...event, job: name, second: this.seconds })),
    );
    job.status = asStored(status);
    this.#due.set(name, this.now + recheckMs);
    for (const action of actions) this.#act(name, action);
  }

  #act(name, { kind, manifest, pod, update }) {
    const [driver] = this.podsOf('driver', name);
    if (kind === 'create' && !this.more?.rejection) {
      const object = asStored({ ...manifest, metadata: { ...manifest.metadata, creationTimestamp: this.time } });
      this.made.push(object);
      if (object.kind === 'Pod')
        this.pods.push(Object.assign(object, { status: this.newStatus?.(object) ?? { phase: 'Pending' } }));
    }
    if (kind === 'deletePod' && pod.isHeld) pod.metadata.deletionTimestamp = new Date(this.now + 30_000).toISOString();
    if (kind === 'deletePod' && !pod.isHeld) this.remove(pod);
    if (kind === 'deleteJob') this.jobs.delete(name);
    if (kind === 'release') this.end(driver, { exitCode: 0 });
    if (kind !== 'updatePool') return;
    this.#drivers.get(driver.metadata.name).limit = update.limit;
    for (const surplus of this.podsOf('executor', name).filter(isLive).slice(update.limit))
      this.end(surplus, { exitCode: 0 });
  }
}

/** With one job that runs. */
export const running = (spec = {}, options = {}) => new World(options).apply(spec).run(0);

export const reasonsOf = (world) => world.events.map(({ reason }) => reason);
export const secondsOf = (world, wanted) =>
  world.events.filter(({ reason }) => reason === wanted).map(({ second }) => second);
