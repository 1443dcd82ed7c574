// A stream goes on from where the last release left its logs and its Kafka offsets. That release is built, and runs here.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, expectedAds, logOf, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { startKafka } from '../support/kafka.ts';
import { RotatedLog } from '../support/logrotate.ts';
import { ROOT } from '../support/quern.ts';
import { drainStream, lastEntryIn } from '../support/watched-stream.ts';

const bin = execFileSync(join(ROOT, 'hack/services/fetch-release.sh'), { encoding: 'utf8' }).trim();
const START = Date.parse('2026-03-01T10:00:00Z');
const LOGS = { path: 'logs/*.log' };

/** Each has a user of its own, so a line that is counted twice or never shows. */
function clicks(from, until) {
  const users = Array.from({ length: until - from }, (_, index) => from + index + 1);
  return users.map((user) => `${START + user * 1000} Jiangsu Nanjing ${user} ${user % 5}`);
}

const drain = (folder, input, options) => drainStream(folder, { inputs: { clicks: input } }, options);

/** The bad line that the input must hold fails the release's batch between its plan and its commit. */
async function leaveUncommitted(folder, input) {
  const spec = { inputs: { clicks: { ...input, maxBadRows: 0 } }, stream: { until: 'drained' } };
  expect(await startStream(folder, spec, { bin }).ended).toMatchObject({ code: 1 });
  expect(lastEntryIn(folder)).toBe('plan');
}

function expectCounted(folder, rows, figures) {
  const { tables, report } = adsIn(join(folder, 'out'));
  expect(report.stream).toMatchObject({ rows, skipped: 0, late: 0, ...figures });
  expect(tables).toEqual(expectedAds([clicks(0, rows)]).tables);
}

async function logReadByRelease(directives, input = LOGS) {
  const folder = folderWith();
  const log = new RotatedLog(join(folder, 'logs/clicks.log'), directives);
  log.write(logOf(clicks(0, 50)));
  await drain(folder, input, { bin });
  return { folder, log };
}

it('reads only the new end of a log that has grown, and follows its next rotation', async () => {
  const { folder, log } = await logReadByRelease(['create']);
  log.write(logOf(clicks(50, 70)));
  await drain(folder, LOGS);
  expectCounted(folder, 70);
  log.write(logOf(clicks(70, 80)));
  await log.rotate();
  log.write(logOf(clicks(80, 90)));
  await drain(folder, LOGS);
  expectCounted(folder, 90);
});

it.for([
  ['create', 'logs/*.log'],
  ['copytruncate', 'logs/*.log'],
  ['create compress', 'logs/clicks.log*'],
])('finds the unread end of a log that "%s" rotated between the releases, with the path %s', async ([mode, path]) => {
  const { folder, log } = await logReadByRelease(mode.split(' '), { path });
  log.write(logOf(clicks(50, 70)));
  await log.rotate();
  log.write(logOf(clicks(70, 150)));
  await drain(folder, { path });
  expectCounted(folder, 150);
});

it.for(['grown', 'been rotated'])(
  'counts a batch once that the release logged and did not commit, when its log has %s',
  async (change) => {
    const { folder, log } = await logReadByRelease(['create']);
    log.write(logOf([...clicks(50, 70), 'not a click']));
    await leaveUncommitted(folder, LOGS);
    if (change === 'been rotated') await log.rotate();
    log.write(logOf(clicks(70, 90)));
    await drain(folder, LOGS);
    expectCounted(folder, 90, { skipped: 1 });
  },
);

it("goes on from the release's Kafka offsets, and replays the batch that it did not commit", async () => {
  const folder = folderWith();
  const kafka = startKafka(1, 'clicks:3');
  const input = { kafka: { brokers: kafka.brokers, topics: ['clicks'] } };
  await kafka.send(clicks(0, 50), { partitions: 3 });
  await drain(folder, input, { bin });
  await kafka.send([...clicks(50, 70), 'not a click'], { partitions: 3 });
  await leaveUncommitted(folder, input);
  await kafka.send(clicks(70, 90), { partitions: 3 });
  await drain(folder, input);
  expectCounted(folder, 90, { batch: 3, skipped: 1 });
});
