// `quern report`
import { writeFile } from 'node:fs/promises';
import { z } from 'zod';
import { JobError, messageOf } from '../../api/errors.ts';
import { replay } from '../../runtime/events/replay.ts';
import { reportPage } from '../../runtime/report/report-page.ts';
import { openEventLog } from '../event-log.ts';
import { printAdvice } from '../terminal/advice.ts';
import { printable } from '../terminal/printable.ts';

export async function report(place: string, flags: unknown): Promise<void> {
  const { out } = z.object({ out: z.string() }).parse(flags);
  const run = await replay(...(await openEventLog(place)));
  const text = reportPage(run);
  if (out === '-') process.stdout.write(text);
  else {
    await writeFile(out, text).catch((error: unknown) => {
      throw new JobError('OutputFailed', `Cannot write ${out}: ${messageOf(error)}`);
    });
    process.stderr.write(`The report is in ${printable(out)}.\n`);
  }
  printAdvice(run.report.advice);
}
