// `quern generate`
import { availableParallelism, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { mockData } from '../../api/analysis-job.ts';
import { isS3 } from '../../api/fields.ts';
import { settingsOf } from '../../api/settings.ts';
import { JobError } from '../../common/errors.ts';
import { bytesOf } from '../../common/memory.ts';
import { validate } from '../../common/validate.ts';
import { counted } from '../../common/words.ts';
import { mockShopFiles } from '../../jobs/mock/shop.ts';
import { writeDatasets } from '../../runtime/run/index.ts';
import { launchLocally } from '../local/launcher.ts';
import { numberIn, withFlagNames } from '../numeric-flags.ts';
import { exitCodeOf, printFailure } from '../terminal/failure.ts';

const MOST_EXECUTORS = 8;
const ROWS_WORTH_A_PROCESS = 250_000;

type GenerateFlags = Readonly<Record<'rows' | 'seed' | 'skew' | 'out', string>> & {
  readonly format: 'parquet' | 'csv';
};

export async function generate(flags: GenerateFlags): Promise<void> {
  const stray = ['kafka', 'topic', 'users', 'fraud'].find((flag) => flag in flags);
  const missing = ['rows', 'out'].find((flag) => !(flag in flags));
  if (stray || missing)
    throw new JobError('InvalidSpec', stray ? `--${stray} needs --rate.` : `--${missing} is required.`);
  if (isS3(flags.out))
    throw new JobError(
      'InvalidSpec',
      '--out must be a folder on this machine, unless --rate is given. Copy it to S3 afterwards.',
    );
  const [rows, seed, skew] = [flags.rows, flags.seed, flags.skew].map(numberIn);
  const options = withFlagNames(() => validate(mockData, { rows, seed, skew }));
  const room = Math.min(availableParallelism(), Math.floor(totalmem() / bytesOf('1Gi')), MOST_EXECUTORS);
  const executors = Math.min(room, Math.floor(options.rows / ROWS_WORTH_A_PROCESS));
  const write = { datasets: mockShopFiles(options), folder: resolve(flags.out), format: flags.format };
  const { failure } = await launchLocally(
    { name: 'generate', settings: settingsOf({ executors }) },
    (session, signal) => writeDatasets(session, write, signal),
  );
  if (failure) {
    printFailure(failure);
    process.exitCode = exitCodeOf(failure);
    return;
  }
  process.stderr.write(
    `Wrote ${counted(options.rows, 'action')} to ${flags.out}, with users, products, cities and clicks.\n`,
  );
}
