// `quern explain` of a manifest: plans the job as a local run would, and runs no task.

import type { JobSpec } from '../../api/analysis-job.ts';
import { settingsOf } from '../../api/settings.ts';
import { Kernel } from '../kernel/kernel.ts';
import { explainText } from '../observe/explain-text.ts';
import { bindJob, type Program } from '../sdk/job/binding.ts';
import { explainJob } from '../session/explain.ts';
import { CONNECTORS, readParams } from './connectors.ts';
import { whySingleProcess } from './single-process.ts';

export async function explainProgram(
  program: Program,
  spec: JobSpec,
  { scratch, signal, warn }: { scratch: string; signal: AbortSignal; warn: (message: string) => void },
): Promise<{ lines: string[]; isWhole: boolean }> {
  const job = bindJob(program, spec, await readParams(spec, signal));
  const whyAlone = await whySingleProcess(program, spec);
  const settings = settingsOf(whyAlone ? { ...spec, executors: 0 } : spec);
  const { driver: memory, timeZone } = settings;
  const kernel = await Kernel.open({ threads: 1, memory, scratch, timeZone, now: spec.runTime });
  const context = { connectors: CONNECTORS, kernel, settings, warn, signal };
  const { events, isWhole } = await explainJob(job, context).finally(() => kernel.close());
  return { lines: [...(whyAlone ? [whyAlone, ''] : []), ...explainText(events)], isWhole };
}
