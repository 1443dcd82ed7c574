// Computes datasets straight into folders of files, with every task writing its own part.
import { join } from 'node:path';
import type { Report } from '../../api/report.ts';
import type { Dataset } from '../dataset/dataset.ts';
import { DiskStaging } from '../io/output/disk-staging.ts';
import { checkReplaceable, replaceParts } from '../io/output/part-writer.ts';
import { Resolver } from '../plan/resolver.ts';
import type { FileSink } from '../plan/stage.ts';
import type { Driver } from './driver.ts';

export interface DatasetWrite {
  /** Each goes to the subfolder of its name. They read no input. */
  readonly datasets: Readonly<Record<string, Dataset>>;
  readonly folder: string;
  readonly format: FileSink['format'];
}

export async function writeDatasets(
  driver: Driver,
  { datasets, folder, format }: DatasetWrite,
  signal: AbortSignal,
): Promise<Report> {
  const staging = new DiskStaging(folder, driver.options.runId);
  driver.options.onStaging?.(staging.root);
  const names = Object.keys(datasets);
  signal.addEventListener('abort', () => driver.dispatcher.stop(signal.reason));
  try {
    signal.throwIfAborted();
    await staging.create();
    for (const name of names) await checkReplaceable(join(folder, name));
    const resolver = new Resolver(driver.kernel);
    const roots = await Promise.all(Object.values(datasets).map((dataset) => resolver.resolve(dataset.plan)));
    const planner = driver.planner(roots);
    await Promise.all(
      roots.map((root, index) =>
        planner.write(root, { kind: 'files', folder: join(staging.root, names[index] as string), format }),
      ),
    );
    for (const name of names) await replaceParts(join(staging.root, name), join(folder, name));
    return await driver.finish({ tables: {} });
  } catch (error) {
    return await driver.fail(error);
  } finally {
    await staging.remove();
  }
}
