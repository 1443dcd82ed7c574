// Work that several callers share.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { onceIfSuccessful } from '../../common/once.ts';

it('runs once for all callers, and again for one that outlasts the first', async () => {
  const cache = new Map();
  const first = new AbortController();
  const second = new AbortController();
  const abandoned = onceIfSuccessful(cache, 'key', () => sleep(1e6, 'first', first), first.signal);
  const waiting = onceIfSuccessful(cache, 'key', async () => 'second', second.signal);
  first.abort();
  await expect(abandoned).rejects.toThrow('aborted');
  expect(await waiting).toBe('second');
  expect(await onceIfSuccessful(cache, 'key', async () => 'third')).toBe('second');
});
