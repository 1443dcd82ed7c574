// Advice that no setting can follow: on a job's files, and on its code.
import { MiB } from '../../../common/memory.ts';
import { largest } from '../../../common/numbers.ts';
import { counted, shownBytes } from '../../../common/words.ts';
import type { AdviceCheck } from './rule.ts';

const MANY_FILES = 500;
const SMALL_FILE = MiB / 4;
const BYTES_THAT_MATTER = 16 * MiB;

export const smallFiles: AdviceCheck = ({ stages }) => {
  const scans = stages.flatMap((stage) => stage.scans ?? []);
  const scan = largest(
    scans.filter(({ files, bytes }) => files >= MANY_FILES && bytes / files < SMALL_FILE),
    ({ files }) => files,
  );
  if (!scan) return undefined;
  const message =
    `The input "${scan.input}" has ${counted(scan.files, 'file')} of ${shownBytes(scan.bytes / scan.files)} on average, and each ` +
    "must be listed, opened and sampled. Merge them into files of 64 MiB or more, as a script's coalesce and write do.";
  return { message };
};

export const computedTwice: AdviceCheck = ({ repeats }) => {
  const worst = largest(repeats, ({ times, bytes }) => (bytes >= BYTES_THAT_MATTER ? times * bytes : 0));
  if (!worst || worst.bytes < BYTES_THAT_MATTER) return undefined;
  const message =
    `The dataset of the ${worst.step}${worst.place ? ` ${worst.place}` : ''} was computed ${counted(worst.times, 'time')}, ` +
    `each from ${shownBytes(worst.bytes)} of input. Add .persist() to it.`;
  return { message };
};

export const oneTask: AdviceCheck = ({ stages }) => {
  const parts = stages.flatMap(({ decisions }) => decisions.filter(({ choice }) => choice === 'oneTask'));
  const rowsOf = (part: (typeof parts)[number]): number =>
    stages.reduce((sum, { stage, output }) => sum + (part.stages.includes(stage) ? (output?.rows ?? 0) : 0), 0);
  const worst = largest(parts, rowsOf);
  if (!worst) return undefined;
  const cure =
    'More executors will not speed it up. Write it another way, or give it fewer rows from a subquery or a CTE';
  return { message: `${worst.message} It took in ${counted(rowsOf(worst), 'row')}. ${cure}.` };
};
