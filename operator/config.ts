// The operator's configuration, which the chart passes as flags.
import { z } from 'zod';
import { size } from '../api/fields.ts';
import { queueName } from '../api/lifecycle-spec.ts';

const CPU = /^\d+(\.\d+)?m?$/;

/** A limit that is left out is none. */
const queueLimits = z.strictObject({
  jobs: z.int().min(0).optional(),
  cpu: z.union([z.number().min(0), z.string().regex(CPU, 'must be cores such as 8 or 500m')]).optional(),
  memory: size(0).optional(),
});
export type QueueLimits = z.output<typeof queueLimits>;

export const queues = z.record(queueName, queueLimits.nullable());

export interface OperatorConfig {
  /** The image of a job that names none. */
  readonly image: string;
  readonly imagePullPolicy: string;
  /** Every job's token is derived from this, so the operator never has to read one back. */
  readonly tokenKey: string;
  /** With none, it watches all. */
  readonly namespaces: readonly string[];
  readonly queues: z.output<typeof queues>;
  /** How long a job whose pods find no room keeps them, while one ahead of it finds none either. */
  readonly patienceSeconds: number;
  /** In S3, or in drivers' pods. */
  readonly historyPath?: string | undefined;
  /** The source of a volume that drivers mount there. */
  readonly historyVolume?: Readonly<Record<string, unknown>> | undefined;
  /** For every job's pods, under those of its own pod templates. */
  readonly podAnnotations?: Readonly<Record<string, string>> | undefined;
}
