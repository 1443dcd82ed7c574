// `quern executor`

import { z } from 'zod';
import { TOKEN_ENV } from '../../common/process-launch.ts';
import { validate } from '../../common/validate.ts';
import { addressFlags, requiredEnv } from '../environment.ts';
import { stopSignal } from '../signals.ts';

const flagsSchema = z.object({
  ...addressFlags,
  id: z.string(),
  job: z.string(),
  schedule: z.string().optional(),
  driver: z.url(),
  scratch: z.string(),
  slots: z.coerce.number().int().min(1),
  memory: z.coerce.number().int().min(1),
  timeZone: z.string(),
  attached: z.boolean().optional(),
});

/** A plain exit would wait for a running query. Nothing here is worth saving. */
function endWithParent(): AbortSignal {
  process.on('SIGINT', () => undefined); // Ctrl-C reaches the parent too, and the parent decides.
  process.stdin.once('close', () => process.kill(process.pid, 'SIGKILL')).resume();
  return new AbortController().signal;
}

export async function executor(given: unknown): Promise<void> {
  const { driver: driverUrl, slots, memory: memoryBytes, attached, ...flags } = validate(flagsSchema, given, 'flags');
  const signal = attached ? endWithParent() : stopSignal();
  const { serveExecutor } = await import('../../runtime/run/executor.ts');
  try {
    await serveExecutor({ ...flags, driverUrl, size: { slots, memoryBytes } }, requiredEnv(TOKEN_ENV), signal);
  } finally {
    if (attached) process.stdin.removeAllListeners('close').destroy();
  }
}
