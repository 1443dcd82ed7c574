// What the commands that run in pods take from their flags and environment.
import { z } from 'zod';
import { JobError } from '../api/errors.ts';

export const addressFlags = { host: z.string().min(1), port: z.coerce.number().int().min(0).max(65_535) };

export function requiredEnv(name: string): string {
  const value = process.env[name];
  if (!value) throw new JobError('InvalidSpec', `The environment variable ${name} is required.`);
  return value;
}
