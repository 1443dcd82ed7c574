// `quern explain`
import { settingsOf } from '../../api/settings.ts';
import { bindJob } from '../../runtime/job/binding.ts';
import { explainJob } from '../../runtime/job/explain.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { withScratch } from '../local/scratch.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { stopSignal } from '../signals.ts';
import { printable } from '../terminal/printable.ts';

export async function explain(file: string, flags: ManifestFlags): Promise<void> {
  const { definition, spec } = await loadJob(file, flags);
  const signal = stopSignal();
  const { mysql } = spec.output ?? {};
  const taskParams =
    mysql?.taskId === undefined
      ? {}
      : await (await import('../../runtime/io/mysql/output.ts')).storedParams(mysql, signal);
  const job = bindJob(definition, spec, taskParams);
  const { driver, timeZone } = settingsOf(spec);
  await withScratch(async (scratch) => {
    const kernel = await Kernel.open({ threads: 1, memoryBytes: driver.memoryBytes, scratch, timeZone });
    const warn = (warning: string): void => void process.stderr.write(`Warning: ${printable(warning)}\n`);
    process.stdout.write(await explainJob(job, { kernel, warn, signal }).finally(() => kernel.close()));
  });
}
