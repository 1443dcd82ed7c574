// `quern operator`
import { z } from 'zod';
import { JobError } from '../../api/errors.ts';
import { validate } from '../../api/validate.ts';
import { addressFlags, requiredEnv } from '../environment.ts';
import { stopSignal } from '../signals.ts';

const OLDEST_NODE = 22;

const flagsSchema = z.object({ ...addressFlags, image: z.string().min(1), imagePullPolicy: z.string() });

export async function operator(given: unknown): Promise<void> {
  if (Number.parseInt(process.versions.node, 10) < OLDEST_NODE) {
    throw new JobError(
      'InvalidSpec',
      `The operator needs Node ${OLDEST_NODE} or later, and this is ${process.version}.`,
    );
  }
  const { image, imagePullPolicy, ...address } = validate(flagsSchema, given, 'flags');
  const config = { image, imagePullPolicy, tokenKey: requiredEnv('QUERN_TOKEN_KEY') };
  const { runOperator } = await import('../../operator/operator.ts');
  await runOperator(config, address, stopSignal());
}
