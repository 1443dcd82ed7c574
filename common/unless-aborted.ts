// Stops waiting for work that cannot be told to stop.
import { addAbortListener } from 'node:events';

/** It leaves no listener on the signal, which may outlive many waits. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const listener = addAbortListener(signal, () => reject(signal.reason));
    work.then(resolve, reject).finally(() => listener[Symbol.dispose]());
  });
}
