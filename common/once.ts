// Shares one run of an asynchronous job among all who ask for it.

export type Shared<K, V> = Map<K, { readonly result: Promise<V>; readonly signal: AbortSignal | undefined }>;

/**
 * A failure is not remembered, so the next caller tries again. `signal` is the one that `make` obeys: if the first caller
 * gives up, another that still waits makes its own try.
 */
export async function onceIfSuccessful<K, V>(
  cache: Shared<K, V>,
  key: K,
  make: () => Promise<V>,
  signal?: AbortSignal,
): Promise<V> {
  for (;;) {
    const run = cache.get(key) ?? { result: make(), signal };
    cache.set(key, run);
    try {
      return await run.result;
    } catch (error) {
      if (cache.get(key) === run) cache.delete(key);
      if (!run.signal?.aborted || signal?.aborted !== false) throw error;
    }
  }
}
