// A checkpoint that the first release (dfc4f93) wrote resumes with no row counted twice.
// It was stopped in /tmp/shop after three batches: a.log.gz and b.log are read, and 50 of the 120 lines of c.log.
import { createHash } from 'node:crypto';
import { appendFileSync, cpSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { adsIn, expectedAds, logOf } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { ROOT } from '../support/quern.ts';
import { drainStream } from '../support/watched-stream.ts';

const WRITTEN_IN = '/tmp/shop';
const LOGS = ['logs/a.log.gz', 'logs/b.log', 'logs/c.log'];

/** Version 1 knows a file by this digest of its absolute path. */
const keyOf = (path) => createHash('sha256').update(path).digest('base64url').slice(0, 12);

/** As if the release had run in a new folder. Only the paths and their digests change. */
function copyOfFixture() {
  const folder = realpathSync(folderWith());
  cpSync(join(ROOT, 'test/stored/first-release-stream'), folder, { recursive: true });
  const log = join(folder, 'saved/default/job/log');
  for (const name of readdirSync(log)) {
    let text = readFileSync(join(log, name), 'utf8').replaceAll(WRITTEN_IN, folder);
    for (const path of LOGS) text = text.replace(keyOf(join(WRITTEN_IN, path)), keyOf(join(folder, path)));
    writeFileSync(join(log, name), text);
  }
  return folder;
}

function linesIn(path) {
  const bytes = readFileSync(path);
  return String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes)
    .trimEnd()
    .split('\n');
}

it('resumes from a checkpoint of the first release in the middle of a log', async () => {
  const folder = copyOfFixture();
  appendFileSync(join(folder, 'logs/b.log'), logOf(['1772411000000 Hunan Changsha 161 1']));
  await drainStream(folder, { inputs: { clicks: { path: 'logs' } } });
  const { tables, report } = adsIn(join(folder, 'out'));
  expect(report.stream).toMatchObject({ batch: 4, rows: 161, skipped: 0, late: 0 });
  expect(tables).toEqual(expectedAds([LOGS.flatMap((path) => linesIn(join(folder, path)))]).tables);
});
