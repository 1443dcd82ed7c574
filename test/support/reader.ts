// Reads an input in this process, as a driver plans it and an executor opens it.
import { resolve } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { openTable } from '../../runtime/connectors/files/source.ts';
import { SplitCache } from '../../runtime/executor/split-cache.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { CONNECTORS } from '../../runtime/run/connectors.ts';
import { folderWith, newFolder, removeFolder } from './folder.ts';

/** Returns the function that reads. Its rows come in the order of their places, where the table has those. */
export function useReader() {
  const scratch = newFolder();
  let kernel = null;
  beforeAll(async () => {
    kernel = await Kernel.open({ threads: 2, memory: settingsOf({}).executor, scratch, timeZone: 'UTC' });
  });
  afterAll(async () => {
    await kernel.close();
    removeFolder(scratch);
  });

  return async (files, input, table, sizing = {}) => {
    const { signal } = new AbortController();
    const spec = { ...input, path: resolve(folderWith(files), input.path) };
    const source = await openTable(kernel, { name: 'data', spec, table, settings: settingsOf(sizing), signal });
    const reader = new SplitCache({ connectors: CONNECTORS, kernel, folder: folderWith() });
    const rows = [];
    const counts = [];
    for (const split of source.splits(source.columns.map(({ name }) => name))) {
      const { sql, count } = await reader.open(split, signal);
      rows.push(...(await kernel.query(sql)));
      counts.push(count);
    }
    const inOrder = rows.toSorted(({ place: a = 0 }, { place: b = 0 }) => Number(BigInt(a) - BigInt(b)));
    return { source, counts, rows: inOrder.map(({ place: _, ...row }) => row) };
  };
}
