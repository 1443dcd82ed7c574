// Computes datasets straight into folders of files, with every task writing its own part.
import type { Report } from '../../api/report.ts';
import type { Dataset } from '../dataset/dataset.ts';
import { checkReplaceable, replaceParts } from '../io/output/part-writer.ts';
import { Staging } from '../io/output/staging.ts';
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
  const staging = new Staging(folder, driver.options.runId);
  const names = Object.keys(datasets);
  signal.addEventListener('abort', () => driver.dispatcher.stop(signal.reason));
  try {
    signal.throwIfAborted();
    await staging.create();
    for (const name of names) await checkReplaceable(staging.finalPath(name));
    const resolver = new Resolver(driver.kernel, (name) => Promise.reject(new Error(`There is no input ${name}`)));
    const roots = await Promise.all(Object.values(datasets).map((dataset) => resolver.resolve(dataset.plan)));
    const planner = driver.planner(roots);
    await Promise.all(
      roots.map((root, index) =>
        planner.write(root, { kind: 'files', folder: staging.path(names[index] as string), format }),
      ),
    );
    for (const name of names) await replaceParts(staging.path(name), staging.finalPath(name));
    return await driver.finish({ tables: {} });
  } catch (error) {
    return await driver.fail(error);
  } finally {
    await staging.remove();
  }
}
