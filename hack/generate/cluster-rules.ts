// The CEL rules that hold only on a cluster, and so have no twin in zod.
import { LIVE_FIELDS } from '../../api/lifecycle-spec.ts';
import { IS_ON_SPARK } from '../../api/spark-spec.ts';
import { ADMITTED_PHASES } from '../../api/status.ts';
import { isEndlessCel } from '../../api/stream-spec.ts';

export interface CelRule {
  readonly rule: string;
  readonly message: string;
  readonly fieldPath?: string;
}

const isPlaced = (path: string): string =>
  `${path}.startsWith('s3://') || has(self.volumeMounts) && self.volumeMounts.exists(mount, ` +
  `${path}.startsWith(mount.mountPath) || ${path} + '/' == mount.mountPath)`;

const OFF_VOLUME = 'has a path that is neither in S3 nor an absolute one on a volume. Add volumes and volumeMounts';

/** Of a job's spec. The operator checks the paths more closely. */
export const PLACEMENT_RULES: readonly CelRule[] = [
  {
    rule: `${IS_ON_SPARK} || !has(self.inputs) || self.inputs.all(name, !has(self.inputs[name].path) || ${isPlaced('self.inputs[name].path')})`,
    fieldPath: '.inputs',
    message: OFF_VOLUME,
  },
  ...['output', 'script'].map((field) => ({
    rule: `!has(self.${field}) || !has(self.${field}.path) || ${isPlaced(`self.${field}.path`)}`,
    fieldPath: `.${field}`,
    message: OFF_VOLUME,
  })),
  { rule: `!has(self.checkpoint) || ${isPlaced('self.checkpoint')}`, fieldPath: '.checkpoint', message: OFF_VOLUME },
  {
    rule: '!has(self.autoscale) || !has(self.executors) || self.executors > 0',
    fieldPath: '.autoscale',
    message: 'cannot go with executors: 0',
  },
];

const IS_AT_REST = `!has(oldSelf.status) || !has(oldSelf.status.phase) || !(oldSelf.status.phase in ${JSON.stringify(ADMITTED_PHASES)})`;
const worksAlone = (job: string): string => `(has(${job}.spec.executors) && ${job}.spec.executors == 0)`;

/** Of a whole job, since they depend on its phase. A stream takes any change, by a restart. */
export function changeRules(fields: readonly string[]): CelRule[] {
  const fixed = fields.filter((field) => !LIVE_FIELDS.some((live) => live === field));
  return [
    ...fixed.map((field) => ({
      rule: `${IS_AT_REST} || ${isEndlessCel('oldSelf.spec')} || (has(self.spec.${field}) ? has(oldSelf.spec.${field}) && self.spec.${field} == oldSelf.spec.${field} : !has(oldSelf.spec.${field}))`,
      fieldPath: `.spec.${field}`,
      message: 'cannot change while the job runs. Suspend the job first, or wait for its end',
    })),
    {
      rule: `${IS_AT_REST} || ${worksAlone('self')} == ${worksAlone('oldSelf')}`,
      fieldPath: '.spec.executors',
      message: 'cannot change to or from 0 while the job runs. To free its pods, set suspend',
    },
  ];
}
