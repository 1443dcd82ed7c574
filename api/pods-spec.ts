// The fields of a spec that shape its pods.
import { z } from 'zod';
import { MiB } from '../common/memory.ts';
import { cores, memory, passedOn, size } from './fields.ts';
import { withRules } from './rule.ts';

const passedOnList = z.array(passedOn).max(256).optional();
const objectName = z.string().min(1).max(253);
const texts = z.record(z.string(), z.string()).optional();

export const childMetadata = z.strictObject({
  labels: texts.describe('More labels.'),
  annotations: texts.describe('More annotations.'),
});

function podTemplate(role: string) {
  return z
    .strictObject({
      metadata: childMetadata.optional().describe("Added to the pod's."),
      spec: passedOn.optional().describe(`Any fields of a pod. A container named \`${role}\` adds to Quern's own.`),
    })
    .optional()
    .describe('Node selectors, tolerations, sidecars and all else that a pod can have.');
}

function maxMemory(base: string) {
  return memory.optional().describe(`The most that it is given after out-of-memory kills. Default: twice ${base}.`);
}

const scratch = withRules(
  z.strictObject({
    size: size(MiB)
      .optional()
      .describe('The room that each pod asks for, and may fill. Default: no request, and no limit.'),
    storageClass: objectName.optional().describe("Gives each pod a volume of this class, and not the node's own disk."),
  }),
  {
    cel: '!has(self.storageClass) || has(self.size)',
    holds: (given) => given.storageClass === undefined || given.size !== undefined,
    message: 'needs a size for its storageClass',
  },
);

export const podFields = {
  image: z.string().min(1).max(512).optional().describe("The pods' image. Default: the operator's own."),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName.describe("The Secret's name.") }))
    .max(16)
    .optional()
    .describe('Secrets for pulling `image`.'),
  serviceAccountName: objectName
    .optional()
    .describe("The pods' service account, such as one that a cloud gives S3 credentials. No API token is mounted."),
  env: z
    .array(
      z.looseObject({
        name: z.string().min(1).max(256).describe("The variable's name."),
        value: z
          .string('must be text, in quotes')
          .optional()
          .describe('Its value. A secret needs `valueFrom` instead.'),
      }),
    )
    .max(256)
    .optional()
    .describe('Environment variables of every pod, as in a container.'),
  envFrom: passedOnList.describe('Secrets and ConfigMaps that give every pod its environment, as in a container.'),
  volumes: passedOnList.describe('Volumes of every pod, as in a pod.'),
  volumeMounts: z
    .array(
      z.looseObject({
        name: z.string().min(1).max(63).describe("The volume's name."),
        mountPath: z.string().min(1).max(256).describe('Where the volume appears.'),
      }),
    )
    .max(64)
    .optional()
    .describe('Where every pod mounts the volumes, as in a container.'),
  scratch: scratch.optional().describe('The disk for shuffle files and spill.'),
  driver: z
    .strictObject({
      cores: cores.optional().describe('Its CPU request, when it has executors. Default: 0.25.'),
      memory: memory.optional().describe('Its whole memory, when it has executors. Default: `512Mi`.'),
      maxMemory: maxMemory('its memory'),
      podTemplate: podTemplate('driver'),
    })
    .optional()
    .describe('The driver pod.'),
  executor: z
    .strictObject({ maxMemory: maxMemory('`memory`'), podTemplate: podTemplate('executor') })
    .optional()
    .describe('Each executor pod.'),
};
