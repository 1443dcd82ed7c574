// What sets one job's random numbers apart from those of any other job with the same `runTime`.
import { createHash } from 'node:crypto';
import { jobIdentityOf } from '../../api/job-identity.ts';
import type { Launch } from '../../api/launch.ts';

/** It leaves the sizing out, and all that differs between the attempts of a run. Each batch of a stream has its own. */
export function seedOf({ namespace, name, spec }: Launch, batch?: number): string {
  return createHash('sha256')
    .update(JSON.stringify([namespace, name, jobIdentityOf(spec), batch]))
    .digest('hex');
}
