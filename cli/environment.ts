// What the commands that run in pods take from their flags and environment.
import { z } from 'zod';
import { JobError } from '../common/errors.ts';

export const addressFlags = {
  host: z.string().min(1),
  port: z.coerce.number({ error: 'must be a number from 0 to 65535' }).int().min(0).max(65_535),
};

export const namespacesFlag = z.string().transform((list) => [...new Set(list.split(',').filter(Boolean))]);

export function requiredEnv(name: string): string {
  const value = process.env[name];
  if (!value) throw new JobError('InvalidSpec', `The environment variable ${name} is required.`);
  return value;
}

const OLDEST_NODE = 22;

/** The Kubernetes client fails on an older one. */
export function requireModernNode(what: string): void {
  if (Number.parseInt(process.versions.node, 10) >= OLDEST_NODE) return;
  throw new JobError('InvalidSpec', `${what} needs Node ${OLDEST_NODE} or later, and this is ${process.version}.`);
}
