// The Secret and the pods of one attempt. The pods meet the restricted Pod Security Standard and hold no API token.
import type { JobSpec } from '../../api/analysis-job.ts';
import { LAUNCH_VERSION, type Launch } from '../../api/launch.ts';
import { SCRIPT_MOUNT } from '../../api/script-spec.ts';
import { settingsOf } from '../../api/settings.ts';
import { isStream } from '../../api/stream-spec.ts';
import { bytesOf } from '../../common/memory.ts';
import { executorArguments, nodeProcess, POD_PORT, TOKEN_ENV } from '../../common/process-launch.ts';
import { pageTokenOf } from '../../common/tokens.ts';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob, KubeManifest } from '../kube/objects.ts';
import { historyMounts, historyOf } from './history.ts';
import {
  childMetadata,
  childName,
  driverName,
  executorId,
  executorName,
  type PodRole,
  runIdOf,
  SPEAKS_TLS,
  scheduleOf,
  tokenOf,
} from './identity.ts';
import { containerRequest } from './resource-requests.ts';
import { type Container, templateOf, withTemplate } from './template.ts';

const USER = 1000;
const SCRATCH = '/quern/scratch';
const LAUNCH = '/quern/launch';
const POD_IP = '$(QUERN_POD_IP)';
const MOST_ATTEMPTS_NAMED = 100;
/** To end its batch and write its files. */
const STREAM_GRACE_SECONDS = 120;

export interface AttemptTemplate {
  /** With the status that names the attempt. */
  readonly job: AnalysisJob;
  readonly spec: JobSpec;
  readonly config: OperatorConfig;
}

interface Process {
  readonly role: PodRole;
  readonly name: string;
  readonly args: readonly string[];
}

const secretName = (job: AnalysisJob): string => childName(job, 'launch');

export function launchSecret({ job, spec, config }: AttemptTemplate): KubeManifest {
  const { name, namespace, creationTimestamp } = job.metadata;
  const { attempt = 1, firstAttempt = 1 } = job.status ?? {};
  const length = Math.min(attempt - firstAttempt + 1, MOST_ATTEMPTS_NAMED);
  const launch: Launch = {
    version: LAUNCH_VERSION,
    runId: runIdOf(job),
    name,
    namespace,
    schedule: scheduleOf(job),
    attempts: Array.from({ length }, (_, back) => runIdOf(job, attempt - back)),
    spec: { ...spec, runTime: spec.runTime ?? creationTimestamp },
    history: historyOf(job, config),
  };
  const token = tokenOf(job, config.tokenKey);
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: childMetadata(job, secretName(job)),
    immutable: true,
    stringData: { 'launch.json': JSON.stringify(launch), token, 'page-token': pageTokenOf(token) },
  };
}

/** Executors get the job from their driver, and keep no history. */
function ownVolumes(
  { job, spec, config }: AttemptTemplate,
  role: PodRole,
): { volume?: KubeManifest; mount: KubeManifest }[] {
  if (role !== 'driver') return [];
  const { script } = spec;
  const readOnly = (name: string, mountPath: string, source: KubeManifest) => ({
    volume: { name, ...source },
    mount: { name, mountPath, readOnly: true },
  });
  return [
    readOnly('quern-launch', LAUNCH, { secret: { secretName: secretName(job) } }),
    ...(script?.configMap
      ? [readOnly('quern-script', SCRIPT_MOUNT, { configMap: { name: script.configMap.name } })]
      : []),
    ...historyMounts(job, spec, config),
  ];
}

function scratchVolume({ scratch: { size, storageClass } = {} }: JobSpec): KubeManifest {
  const storage = size === undefined ? undefined : String(bytesOf(size));
  if (!storageClass) return { emptyDir: { sizeLimit: storage } };
  const spec = { accessModes: ['ReadWriteOnce'], storageClassName: storageClass, resources: { requests: { storage } } };
  return { ephemeral: { volumeClaimTemplate: { spec } } };
}

/** No CPU limit: the slots bound the threads already, and throttling would delay heartbeats. */
function resources({ job, spec }: AttemptTemplate, role: PodRole): Container['resources'] {
  const { milliCpu, memoryBytes } = containerRequest(spec, role, job.status);
  const { size, storageClass } = spec.scratch ?? {};
  const disk = size !== undefined && !storageClass && { 'ephemeral-storage': String(bytesOf(size)) };
  const memory = String(memoryBytes);
  return { requests: { cpu: `${milliCpu}m`, memory, ...disk }, limits: { memory } };
}

function container(template: AttemptTemplate, { role, args }: Process): Container {
  const { job, spec, config } = template;
  const { flags, env } = nodeProcess(settingsOf(spec)[role]);
  const ours = [
    ...Object.entries({ ...env, NODE_OPTIONS: flags.join(' ') }).map(([name, value]) => ({ name, value })),
    { name: 'QUERN_POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
    { name: TOKEN_ENV, valueFrom: { secretKeyRef: { name: secretName(job), key: 'token' } } },
  ];
  return {
    name: role,
    image: spec.image ?? job.status?.image ?? config.image,
    imagePullPolicy: spec.image ? undefined : config.imagePullPolicy,
    args,
    env: [...(spec.env ?? []), ...ours], // The last of a name wins.
    envFrom: spec.envFrom ?? [],
    ports: [{ name: 'metrics', containerPort: POD_PORT }],
    resources: resources(template, role),
    volumeMounts: [
      ...(spec.volumeMounts ?? []),
      { name: 'quern-scratch', mountPath: SCRATCH },
      ...ownVolumes(template, role).map(({ mount }) => mount),
    ],
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
}

function pod(template: AttemptTemplate, process: Process): KubeManifest {
  const { job, spec } = template;
  const { name, role } = process;
  const { labels, annotations } = spec[role]?.podTemplate?.metadata ?? {};
  const metadata = childMetadata(job, name, role);
  const ours = {
    restartPolicy: 'Never',
    serviceAccountName: spec.serviceAccountName,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    terminationGracePeriodSeconds: role === 'driver' && isStream(spec) ? STREAM_GRACE_SECONDS : undefined,
    imagePullSecrets: spec.imagePullSecrets ?? [],
    securityContext: {
      runAsNonRoot: true,
      runAsUser: USER,
      runAsGroup: USER,
      fsGroup: USER,
      fsGroupChangePolicy: 'OnRootMismatch',
      seccompProfile: { type: 'RuntimeDefault' },
    },
    volumes: [
      ...(spec.volumes ?? []),
      { name: 'quern-scratch', ...scratchVolume(spec) },
      ...ownVolumes(template, role).flatMap(({ volume }) => volume ?? []),
    ],
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      ...metadata,
      labels: { ...labels, ...metadata.labels },
      annotations: {
        'kubectl.kubernetes.io/default-container': role,
        ...template.config.podAnnotations,
        ...annotations,
        ...(role === 'driver' && { [SPEAKS_TLS]: 'psk' }),
      },
    },
    spec: withTemplate(ours, container(template, process), templateOf(spec, role)),
  };
}

export function driverPod(template: AttemptTemplate): KubeManifest {
  const args = [
    'driver',
    `--launch=${LAUNCH}/launch.json`,
    `--host=${POD_IP}`,
    `--port=${POD_PORT}`,
    `--scratch=${SCRATCH}`,
  ];
  return pod(template, { role: 'driver', name: driverName(template.job), args });
}

/** Memory that was raised goes to the pod alone. The engine keeps its budget, since what killed it lay outside that. */
export function executorPod(template: AttemptTemplate, number: number, driverUrl: string): KubeManifest {
  const { job, spec } = template;
  const { executor: size, timeZone } = settingsOf(spec);
  const args = executorArguments({
    id: executorId(number, POD_IP),
    job: job.metadata.name,
    schedule: scheduleOf(job),
    driverUrl,
    host: POD_IP,
    port: POD_PORT,
    scratch: SCRATCH,
    size,
    timeZone,
  });
  return pod(template, { role: 'executor', name: executorName(job, number), args });
}
