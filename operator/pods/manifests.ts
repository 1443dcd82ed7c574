// The Secret and the pods of one attempt. The pods meet the restricted Pod Security Standard and hold no API token.
import type { JobSpec } from '../../api/analysis-job.ts';
import { originOf } from '../../api/http-client.ts';
import { executorArguments, LAUNCH_VERSION, type Launch, nodeProcess, POD_PORT, TOKEN_ENV } from '../../api/launch.ts';
import { SCRIPT_MOUNT } from '../../api/script-spec.ts';
import { type ProcessSize, settingsOf } from '../../api/settings.ts';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import { childMetadata, childName, driverName, executorName, type Role, runIdOf, tokenOf } from './identity.ts';

const USER = 1000;
const [SCRATCH, LAUNCH] = ['/quern/scratch', '/quern/launch'];
const POD_IP = '$(QUERN_POD_IP)';

export type Manifest = Readonly<Record<string, unknown>>;

export interface Blueprint {
  readonly job: AnalysisJob;
  readonly spec: JobSpec;
  readonly config: OperatorConfig;
}

interface Process {
  readonly role: Role;
  readonly name: string;
  readonly size: ProcessSize;
  readonly args: readonly string[];
}

const secretName = (job: AnalysisJob): string => childName(job, 'launch');

export function launchSecret({ job, spec, config }: Blueprint): Manifest {
  const { name, namespace, creationTimestamp } = job.metadata;
  const timed = { ...spec, runTime: spec.runTime ?? creationTimestamp };
  const launch: Launch = { version: LAUNCH_VERSION, runId: runIdOf(job), name, namespace, spec: timed };
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: childMetadata(job, secretName(job)),
    immutable: true,
    stringData: { 'launch.json': JSON.stringify(launch), token: tokenOf(job, config.tokenKey) },
  };
}

/** Executors get the job from their driver. */
function ownVolumes(job: AnalysisJob, { script }: JobSpec, role: Role): { mountPath: string; volume: Manifest }[] {
  if (role !== 'driver') return [];
  const launch = { mountPath: LAUNCH, volume: { name: 'quern-launch', secret: { secretName: secretName(job) } } };
  if (!script?.configMap) return [launch];
  const volume = { name: 'quern-script', configMap: { name: script.configMap.name } };
  return [launch, { mountPath: SCRIPT_MOUNT, volume }];
}

function container({ job, spec, config }: Blueprint, { role, size, args }: Process): Manifest {
  const { flags, env } = nodeProcess(size);
  const ours = [
    ...Object.entries({ ...env, NODE_OPTIONS: flags.join(' ') }).map(([name, value]) => ({ name, value })),
    { name: 'QUERN_POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
    { name: TOKEN_ENV, valueFrom: { secretKeyRef: { name: secretName(job), key: 'token' } } },
  ];
  const memory = String(size.memoryBytes);
  return {
    name: role,
    image: spec.image ?? config.image,
    imagePullPolicy: spec.image ? undefined : config.imagePullPolicy,
    args,
    env: [...(spec.env ?? []), ...ours], // The last of a name wins.
    envFrom: spec.envFrom,
    ports: [{ name: 'metrics', containerPort: POD_PORT }],
    // No CPU limit: the slots bound the threads already, and throttling would delay heartbeats.
    resources: { requests: { cpu: `${Math.round(size.cores * 1000)}m`, memory }, limits: { memory } },
    volumeMounts: [
      ...(spec.volumeMounts ?? []),
      { name: 'quern-scratch', mountPath: SCRATCH },
      ...ownVolumes(job, spec, role).map(({ mountPath, volume: { name } }) => ({ name, mountPath, readOnly: true })),
    ],
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
}

function pod(blueprint: Blueprint, process: Process): Manifest {
  const { job, spec } = blueprint;
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: childMetadata(job, process.name, process.role),
    spec: {
      restartPolicy: 'Never',
      serviceAccountName: spec.serviceAccountName,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      imagePullSecrets: spec.imagePullSecrets,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: USER,
        runAsGroup: USER,
        fsGroup: USER,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
      containers: [container(blueprint, process)],
      volumes: [
        ...(spec.volumes ?? []),
        { name: 'quern-scratch', emptyDir: {} },
        ...ownVolumes(job, spec, process.role).map(({ volume }) => volume),
      ],
    },
  };
}

export function driverPod(blueprint: Blueprint): Manifest {
  const args = [
    'driver',
    `--launch=${LAUNCH}/launch.json`,
    `--host=${POD_IP}`,
    `--port=${POD_PORT}`,
    `--scratch=${SCRATCH}`,
  ];
  return pod(blueprint, {
    role: 'driver',
    name: driverName(blueprint.job),
    size: settingsOf(blueprint.spec).driver,
    args,
  });
}

export function executorPod(blueprint: Blueprint, number: number, driverIp: string): Manifest {
  const { executor: size, timeZone } = settingsOf(blueprint.spec);
  const args = executorArguments({
    id: `${number}@${POD_IP}`, // A pod that is made again must not pass for the one before it.
    job: blueprint.job.metadata.name,
    driverUrl: originOf(driverIp, POD_PORT),
    host: POD_IP,
    port: POD_PORT,
    scratch: SCRATCH,
    size,
    timeZone,
  });
  return pod(blueprint, { role: 'executor', name: executorName(blueprint.job, number), size, args });
}
