// A user's pod template: the parts that the operator must look into, and how it joins our own pod. The rest passes whole.
import { z } from 'zod';
import type { JobSpec } from '../../api/analysis-job.ts';
import { validate } from '../../common/validate.ts';
import type { KubeManifest } from '../kube/objects.ts';
import type { PodRole } from './identity.ts';

const list = z.array(z.unknown()).default([]);
const fields = z.looseObject({}).default({});
const quantities = z.record(z.string(), z.union([z.string(), z.number()])).default({});

const resources = z.looseObject({ requests: quantities, limits: quantities });

const container = z.looseObject({
  name: z.string(),
  restartPolicy: z.string().optional(),
  resources: resources.prefault({}),
  env: list,
  envFrom: list,
  ports: list,
  volumeMounts: list,
  securityContext: fields,
});
export type Container = z.output<typeof container>;

function podSpec(role: PodRole) {
  const isLeftToUs = ({ name, args, resources: { requests, limits } }: Container): boolean =>
    name !== role || [args, requests.cpu, requests.memory, limits.memory].every((value) => value === undefined);
  const sized = `cannot set the args, CPU request or memory of the container ${role}. Use the job's cores and memory`;
  const sidecar = `is a sidecar, and needs an image. Quern's own container here is named ${role}`;
  return z.looseObject({
    restartPolicy: z.literal('Never', 'must be Never: the operator replaces a pod that fails').optional(),
    containers: z
      .array(
        container.refine(isLeftToUs, sized).refine(({ name, image }) => name === role || image !== undefined, sidecar),
      )
      .default([]),
    resources: resources.optional(),
    overhead: quantities.unwrap().optional(),
    initContainers: z.array(container).default([]),
    volumes: list,
    imagePullSecrets: list,
    securityContext: fields,
  });
}

const POD_SPECS = { driver: podSpec('driver'), executor: podSpec('executor') };
export type PodSpec = z.output<(typeof POD_SPECS)[PodRole]>;

const EMPTY = POD_SPECS.driver.parse({});

/** It throws for one that is broken. */
export function templateOf(spec: JobSpec, role: PodRole): PodSpec {
  const given = spec[role]?.podTemplate?.spec;
  return given ? validate(POD_SPECS[role], given, `spec.${role}.podTemplate.spec`) : EMPTY;
}

/** Our own entries come last, since the last variable of a name wins. */
function joined(ours: Container, theirs: Container | undefined): KubeManifest {
  if (!theirs) return ours;
  const both = (field: 'env' | 'envFrom' | 'ports' | 'volumeMounts') => ({
    [field]: [...theirs[field], ...ours[field]],
  });
  const amounts = (kind: 'requests' | 'limits') => ({ ...ours.resources[kind], ...theirs.resources[kind] });
  return {
    ...ours,
    ...theirs,
    ...both('env'),
    ...both('envFrom'),
    ...both('ports'),
    ...both('volumeMounts'),
    resources: { ...theirs.resources, requests: amounts('requests'), limits: amounts('limits') },
    securityContext: { ...ours.securityContext, ...theirs.securityContext },
  };
}

type OurSpec = KubeManifest & Pick<PodSpec, 'volumes' | 'imagePullSecrets' | 'securityContext'>;

export function withTemplate(ours: OurSpec, own: Container, theirs: PodSpec): KubeManifest {
  const isOwn = ({ name }: Container): boolean => name === own.name;
  return {
    ...ours,
    ...theirs,
    containers: [joined(own, theirs.containers.find(isOwn)), ...theirs.containers.filter((one) => !isOwn(one))],
    volumes: [...ours.volumes, ...theirs.volumes],
    imagePullSecrets: [...ours.imagePullSecrets, ...theirs.imagePullSecrets],
    securityContext: { ...ours.securityContext, ...theirs.securityContext },
  };
}
