// The variables that a job's pods have, read with the caller's own rights. The console has no credentials to lend.
import { z } from 'zod';
import type { JobSpec } from '../../api/analysis-job.ts';
import { getIfExists, hasStatus, type Kube } from '../../operator/kube/client.ts';
import { pathOf } from '../../operator/kube/objects.ts';
import { ConsoleError } from '../backend.ts';

export type Environment = Readonly<Record<string, string>>;

const reference = z.object({ name: z.string().regex(/^[a-z0-9][-a-z0-9.]*$/), key: z.string().default('') }).optional();
const source = z.object({ prefix: z.string().default(''), secretRef: reference, configMapRef: reference });
const variable = z.object({
  name: z.string(),
  value: z.string().optional(),
  valueFrom: z.object({ secretKeyRef: reference, configMapKeyRef: reference }).optional(),
});

async function entriesOf(
  kube: Kube,
  namespace: string,
  resource: 'secrets' | 'configmaps',
  name?: string,
): Promise<Environment> {
  if (name === undefined) return {};
  const found = await getIfExists<{ data?: Environment }>(kube, pathOf(resource, namespace, name)).catch(
    (error: unknown) => {
      if (!hasStatus(error, 403)) throw error;
      throw new ConsoleError(
        403,
        `Reading the results takes the job's credentials, and you may not get ${resource}/${name} in ${namespace}.`,
      );
    },
  );
  const decoded = (value: string): string => (resource === 'secrets' ? Buffer.from(value, 'base64').toString() : value);
  return Object.fromEntries(Object.entries(found?.data ?? {}).map(([key, value]) => [key, decoded(value)]));
}

/** Of the variables that are named one by one, only the `wanted` are looked up. */
export async function environmentOf(
  kube: Kube,
  namespace: string,
  spec: JobSpec,
  wanted: (name: string) => boolean,
): Promise<Environment> {
  const both = async (secret?: string, configMap?: string): Promise<Environment> => ({
    ...(await entriesOf(kube, namespace, 'secrets', secret)),
    ...(await entriesOf(kube, namespace, 'configmaps', configMap)),
  });
  const env = new Map<string, string | undefined>();
  for (const { prefix, secretRef, configMapRef } of z.array(source).parse(spec.envFrom ?? []))
    for (const [key, value] of Object.entries(await both(secretRef?.name, configMapRef?.name)))
      env.set(prefix + key, value);
  for (const { name, value, valueFrom } of z
    .array(variable)
    .parse(spec.env ?? [])
    .filter((one) => wanted(one.name))) {
    const { secretKeyRef, configMapKeyRef } = valueFrom ?? {};
    env.set(
      name,
      value ?? (await both(secretKeyRef?.name, configMapKeyRef?.name))[(secretKeyRef ?? configMapKeyRef)?.key ?? ''],
    );
  }
  return Object.fromEntries(
    [...env].flatMap(([name, value]) => (value !== undefined && wanted(name) ? [[name, value]] : [])),
  );
}

/** A pod reaches a Service of its own namespace by its bare name, and the console's pod is in another. */
export function qualified(url: string, namespace: string): string {
  const address = new URL(url);
  if (!/[.:]/.test(address.hostname)) address.hostname = `${address.hostname}.${namespace}`;
  return address.href;
}
