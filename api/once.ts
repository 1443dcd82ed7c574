// Shares one run of an asynchronous job among all who ask for it.

/** A failure is not remembered, so the next caller tries again. */
export function onceIfSuccessful<K, V>(cache: Map<K, Promise<V>>, key: K, make: () => Promise<V>): Promise<V> {
  const known = cache.get(key);
  if (known) return known;
  const made = make();
  cache.set(key, made);
  made.catch(() => cache.delete(key));
  return made;
}
