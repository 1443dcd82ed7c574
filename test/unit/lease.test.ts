// An output folder's lease, on a real disk.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { DiskStaging } from '../../runtime/storage/staging/disk-staging.ts';
import { Lease } from '../../runtime/storage/staging/lease.ts';
import { folderWith, writeFiles } from '../support/folder.ts';

const { signal } = new AbortController();

it('has one holder at a time among runs that ask together', async () => {
  const folder = folderWith();
  const holders = [];
  let holding = 0;
  const turns = Array.from({ length: 8 }, async (_, run) => {
    const lease = await Lease.acquire(new DiskStaging(folder, `run-${run}`), signal);
    holding++;
    await lease.delete('absent');
    holders.push(holding--);
    await lease.release();
  });
  await Promise.all(turns);
  expect(holders).toEqual(turns.map(() => 1));
  expect(await new DiskStaging(folder, 'last').leaseEntries()).toEqual([]);
});

it('stays with a live holder for longer than a term, and a run that waits can be cancelled', async () => {
  const staging = new DiskStaging(folderWith(), 'slow');
  const lease = await Lease.acquire(staging, signal);
  const cancel = new AbortController();
  const waiting = Lease.acquire(new DiskStaging(staging.folder, 'next'), cancel.signal);
  const renewals = async () => (await staging.leaseEntries()).map(({ name }) => Number(name.split('.')[1] ?? 0));
  await expect.poll(async () => Math.max(...(await renewals()))).toBeGreaterThan(5);
  cancel.abort(new Error('cancelled'));
  await expect(waiting).rejects.toThrow('cancelled');
  await lease.release();
});

it('forgets the files that it has adopted once it is removed, as an endless stream does after each micro-batch', async () => {
  const staging = new DiskStaging(folderWith(), 'run');
  staging.adopt(await staging.hold('a', join(writeFiles(staging.root, { old: 'old' }), 'old')));
  await staging.remove();
  writeFiles(staging.root, { a: 'new' });
  await staging.moveIn('a');
  expect(await staging.read('a')).toBe('new');
});
