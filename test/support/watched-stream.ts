// A stream that a test waits on and kills. A wait ends at once, with the driver's last words, if the driver ends by itself.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startStream } from './ads.ts';
import { eventLogIn } from './processes.ts';

const LONGEST_WAIT_MS = 90_000;

/** The kind of the last plan or commit in the checkpoint's log. It is `plan` while a batch is under way. */
export function lastEntryIn(folder) {
  const log = join(folder, 'saved/default/job/log');
  try {
    const names = readdirSync(log).filter((name) => /^\d+\.json$/.test(name));
    const kinds = names.sort().map((name) => JSON.parse(readFileSync(join(log, name), 'utf8')).kind);
    return kinds.findLast((kind) => kind !== 'start');
  } catch (error) {
    if (error.code === 'ENOENT') return undefined;
    throw error;
  }
}

const lastWordsOf = ({ stderr }) => stderr.split('\n').slice(-8).join('\n');

export function watchStream(folder, spec, options) {
  const stream = startStream(folder, spec, options);
  let end = null;
  void stream.ended.then((ended) => {
    end = ended;
  });
  const endedByItself = () => new Error(`The driver ended with ${end.code}: ${lastWordsOf(end)}`);
  const figures = () => {
    const log = eventLogIn(stream.scratch);
    const at = log.lastIndexOf('"stateRows"', log.lastIndexOf('\n'));
    return at < 0 || !log.includes('\n', at)
      ? {}
      : JSON.parse(log.slice(log.lastIndexOf('\n', at) + 1, log.indexOf('\n', at)));
  };
  async function kill() {
    stream.child.kill('SIGKILL');
    if ((await stream.ended).code !== null) throw endedByItself();
  }
  async function waitFor(what, holds) {
    const deadline = performance.now() + LONGEST_WAIT_MS;
    while (!(await holds(figures()))) {
      if (end) throw endedByItself();
      if (performance.now() > deadline) {
        const last = JSON.stringify(figures());
        await kill();
        throw new Error(
          `Waited in vain for ${what}. The last figures are ${last}. The driver said: ${lastWordsOf(end)}`,
        );
      }
      await sleep(50);
    }
  }
  return {
    ...stream,
    figures,
    kill,
    waitFor,
    hasRead: (lines) => waitFor(`${lines} lines to be read`, ({ rows, skipped }) => rows + skipped >= lines),
  };
}

/** Reads what is left, and throws unless that succeeds. */
export async function drainStream(folder, spec, options) {
  const ended = await startStream(folder, { ...spec, stream: { ...spec.stream, until: 'drained' } }, options).ended;
  if (ended.code !== 0) throw new Error(`The drain ended with ${ended.code}: ${lastWordsOf(ended)}`);
  return ended;
}
