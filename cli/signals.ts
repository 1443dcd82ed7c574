// Turns Ctrl-C and its kin into an orderly stop.
import { JobError } from '../common/errors.ts';

/** A second signal of the same kind ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.once(name, () => controller.abort(new JobError('Cancelled', `Stopped by ${name}.`)));
  }
  return controller.signal;
}
