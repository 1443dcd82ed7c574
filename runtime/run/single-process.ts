// Decides whether a local run is over sooner in a single process, without executors, which take a while to start.

import type { JobSpec } from '../../api/analysis-job.ts';
import { namesTaskRow } from '../../api/output-spec.ts';
import { isEndless } from '../../api/stream-spec.ts';
import { MiB } from '../../common/memory.ts';
import { totalOf } from '../../common/numbers.ts';
import { counted, shownBytes } from '../../common/words.ts';
import { bindJob, type Program } from '../sdk/job/binding.ts';
import { listFiles } from '../storage/storage.ts';

const MOST_BYTES = 8 * MiB;
const MOST_FILES = 500;
const MOST_MOCK_ROWS = 200_000;

/** Nothing, if the manifest says how many executors it wants, or if the work may be large. */
export async function whySingleProcess(program: Program, written: JobSpec): Promise<string | undefined> {
  const { executors, driver, mockData, output } = written;
  if (executors !== undefined || written.spark || driver?.memory || namesTaskRow(output) || isEndless(written))
    return undefined;
  const { spec, inputs } = bindJob(program, written);
  const given = Object.keys(inputs).flatMap((name) => spec.inputs?.[name] ?? []);
  const mockRows = given.length < Object.keys(inputs).length ? (mockData?.rows ?? 0) : 0;
  if (Object.keys(inputs).length === 0 || mockRows > MOST_MOCK_ROWS || given.some(({ path }) => !path))
    return undefined;
  let bytes = 0;
  let files = 0;
  for (const { path = '' } of given) {
    const listed = await listFiles(path, AbortSignal.timeout(2000)).catch(() => undefined);
    if (!listed) return undefined; // The run itself says what is wrong.
    bytes += totalOf(listed, 'bytes');
    files += listed.length;
  }
  if (files > MOST_FILES) return undefined;
  const size = mockRows > 0 ? counted(mockRows, 'generated row') : shownBytes(bytes);
  return bytes <= MOST_BYTES ? `Ran in one process: the input is only ${size}, and executors is not set.` : undefined;
}
