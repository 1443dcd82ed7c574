// `quern report`
import { writeFile } from 'node:fs/promises';
import { z } from 'zod';
import { JobError, messageOf } from '../../common/errors.ts';
import { FAILED, openEventLog, replay, reportPage } from '../../runtime/observe/index.ts';
import { printAdvice } from '../terminal/advice.ts';
import { printWarning } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';

export async function report(place: string, flags: unknown): Promise<void> {
  const { out: named } = z.object({ out: z.string().optional() }).parse(flags);
  const out = named ?? 'report.html';
  if (out.endsWith('.jsonl')) throw new JobError('InvalidSpec', '--out names the page to write, and not an event log.');
  const failed = `${place.replace(/\/$/, '')}/${FAILED}`;
  const run = await replay(...(await openEventLog(place)));
  const text = reportPage(run);
  if (out === '-') process.stdout.write(text);
  else {
    await writeFile(out, text, { mode: named === undefined ? 0o600 : 0o666 }).catch((error: unknown) => {
      throw new JobError('OutputFailed', `Cannot write ${out}: ${messageOf(error)}`);
    });
    process.stderr.write(`The report is in ${printable(out)}.\n`);
  }
  if (
    await openEventLog(failed).then(
      ([log]) => log.destroy(),
      () => undefined,
    )
  )
    printWarning(`A later run failed here. For its report, give ${failed}.`);
  printAdvice(run.report.advice);
}
