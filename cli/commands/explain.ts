// `quern explain`
import { settingsOf } from '../../api/settings.ts';
import { explainJob } from '../../runtime/job/explain.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { withScratch } from '../local/scratch.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';

export async function explain(file: string, flags: ManifestFlags): Promise<void> {
  const job = await loadJob(file, flags);
  const { driver, timeZone } = settingsOf(job.spec);
  await withScratch([], async (scratch) => {
    const kernel = await Kernel.open({ threads: 1, memoryBytes: driver.memoryBytes, scratch, timeZone });
    process.stdout.write(await explainJob(kernel, job).finally(() => kernel.close()));
  });
}
