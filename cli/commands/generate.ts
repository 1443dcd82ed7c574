// `quern generate`
import { availableParallelism, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { mockData } from '../../api/analysis-job.ts';
import { JobError, messageOf } from '../../api/errors.ts';
import { bytesOf } from '../../api/memory.ts';
import { settingsOf } from '../../api/settings.ts';
import { validate } from '../../api/validate.ts';
import { counted } from '../../api/words.ts';
import { mockShopFiles } from '../../jobs/mock/shop.ts';
import { writeDatasets } from '../../runtime/driver/write-datasets.ts';
import { launchLocally } from '../local/launcher.ts';
import { exitCodeOf, printFailure } from '../terminal/failure.ts';

const MOST_EXECUTORS = 8;
const ROWS_WORTH_A_PROCESS = 250_000;

type Flags = Readonly<Record<'rows' | 'seed' | 'skew' | 'out', string>> & { readonly format: 'parquet' | 'csv' };

function optionsOf({ rows, seed, skew }: Flags): ReturnType<typeof mockData.parse> {
  const numeric = (text: string): number | string =>
    /^-?(\d[\d_]*\.?\d*|\.\d+)(e\d+)?$/.test(text) ? Number(text.replaceAll('_', '')) : text;
  try {
    return validate(mockData, { rows: numeric(rows), seed: numeric(seed), skew: numeric(skew) });
  } catch (error) {
    throw new JobError('InvalidSpec', messageOf(error).replace(/^/gm, '--'));
  }
}

export async function generate(flags: Flags): Promise<void> {
  const options = optionsOf(flags);
  const room = Math.min(availableParallelism(), Math.floor(totalmem() / bytesOf('1Gi')), MOST_EXECUTORS);
  const executors = Math.min(room, Math.floor(options.rows / ROWS_WORTH_A_PROCESS));
  const write = { datasets: mockShopFiles(options), folder: resolve(flags.out), format: flags.format };
  const { failure } = await launchLocally({ name: 'generate', settings: settingsOf({ executors }) }, (driver, signal) =>
    writeDatasets(driver, write, signal),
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
