// `quern operator`, and `quern smoke-test`, which checks one.
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { z } from 'zod';
import { validate } from '../../common/validate.ts';
import { queues } from '../../operator/config.ts';
import { addressFlags, namespacesFlag, requiredEnv, requireModernNode } from '../environment.ts';
import { stopSignal } from '../signals.ts';
import { parseYaml } from '../yaml.ts';

const yaml = (flag: string) => z.string().transform((text) => parseYaml(text, flag)[0] ?? {});

const historyPath = z.string().regex(/^(s3:\/\/[\w.-]+(\/|$)|\/.)/, 'must be an absolute path, or s3://BUCKET/KEY');

const flagsSchema = z.object({
  ...addressFlags,
  image: z.string().min(1),
  imagePullPolicy: z.string(),
  namespaces: namespacesFlag,
  queues: yaml('--queues').pipe(queues),
  patience: z.coerce.number().min(0),
  historyPath: historyPath.optional(),
  historyVolume: yaml('--history-volume').pipe(z.looseObject({})).optional(),
  podAnnotations: yaml('--pod-annotations').pipe(z.record(z.string(), z.string())).optional(),
  lease: z.string().regex(/^[^/]+\/[^/]+$/, 'must be NAMESPACE/NAME'),
  leaseSeconds: z.coerce.number().int().min(1),
  id: z.string().default(() => `${hostname()}_${randomBytes(4).toString('hex')}`),
});

export async function operator(given: unknown): Promise<void> {
  requireModernNode('The operator');
  const { host, port, lease, leaseSeconds, id, patience, ...flags } = validate(flagsSchema, given, 'flags');
  const config = { ...flags, patienceSeconds: patience, tokenKey: requiredEnv('QUERN_TOKEN_KEY') };
  const [namespace = '', name = ''] = lease.split('/');
  const stop = stopSignal();
  const { runOperator } = await import('../../operator/operator.ts');
  process.exitCode = await runOperator(
    { config, address: { host, port }, lease: { namespace, name, holder: id, seconds: leaseSeconds } },
    stop,
  );
}

export async function smokeTest(given: unknown): Promise<void> {
  requireModernNode('The smoke test');
  const flags = z.object({ namespace: z.string(), spec: yaml('--spec').pipe(z.looseObject({})) });
  const { namespace, spec } = validate(flags, given, 'flags');
  process.stdout.write(`${await (await import('../../operator/smoke-test.ts')).smokeTest(namespace, spec)}\n`);
}
