// A temporary folder that is deleted even if this process is killed.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JANITOR } from '../../common/entry-points.ts';
import { JobError, messageOf } from '../../common/errors.ts';

export function refuseScratch(error: unknown): never {
  throw new JobError('OutputFailed', `Cannot make a scratch folder: ${messageOf(error)}. TMPDIR sets its place.`);
}

export async function endProcess(child: ChildProcess): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** `use` can name further folders to delete after a kill, which it deletes itself if it gets the chance. */
export async function withScratch<T>(
  use: (scratch: string, alsoOnKill: (folder: string) => void) => Promise<T>,
): Promise<T> {
  const scratch = join(tmpdir(), `quern-${randomUUID()}`);
  // Detached, so that a signal to our whole process group misses it.
  const janitor = spawn(process.execPath, [JANITOR, scratch], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  janitor.stdin.on('error', () => undefined);
  try {
    await mkdir(scratch, { mode: 0o700 }).catch(refuseScratch);
    return await use(scratch, (folder) => janitor.stdin.write(`${folder}\0`));
  } finally {
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
    await endProcess(janitor);
  }
}
