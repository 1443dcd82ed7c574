// A process that outlives a killed `quern run` just long enough to delete its temporary folders.
import { rm, rmdir } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

// Standard input is a pipe from the parent. It brings further folders, and closes however the parent ends.
const further = (await text(process.stdin).catch(() => '')).split('\0').slice(0, -1);

// Executors end on the same sign, and one that was still starting may write a last file.
for (const pause of [0, 300, 1500]) {
  await sleep(pause);
  for (const folder of [...process.argv.slice(2), ...further]) {
    await rm(folder, { recursive: true, force: true }).catch(() => undefined);
    if (basename(dirname(folder)) === '_staging') await rmdir(dirname(folder)).catch(() => undefined);
  }
}
