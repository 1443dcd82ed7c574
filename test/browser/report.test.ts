// `report.html` as a file, and live from its driver, in Chromium.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { clickBatches, DRAIN, expectedAds, logFiles, startStream } from '../support/ads.ts';
import { barsIn, cardOf, rowsIn, scrollsSideways, tileOf, useBrowser } from '../support/browser.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { HOSTILE_FILES, hostileJobs, TEXTS } from '../support/hostile.ts';
import { resultsHere } from '../support/in-process.ts';
import { comparable, start } from '../support/quern.ts';
import { GATED, scriptFolder, scriptNamed } from '../support/script.ts';

const open = useBrowser();
const [, funnel, areas] = hostileJobs();
const opened = (out, options) => open(pathToFileURL(join(out, 'report.html')).href, { offline: true, ...options });

it('draws the funnel and the whole run with no network, and keeps hostile text as text', async () => {
  const { out, report, events } = await resultsHere(funnel.spec, HOSTILE_FILES);
  const page = await opened(out);
  const hops = funnel.expected.page_flow_hop.toSorted((a, b) => a.step - b.step);
  const bars = await barsIn(cardOf(page, 'Funnel'));
  expect(bars.map(([label, text]) => [label, text.split(' ')[0]])).toEqual(
    hops.map((hop) => [`${hop.from_page} → ${hop.to_page}`, hop.funnel_sessions]),
  );
  expect(await cardOf(page, 'Parameters').textContent()).toContain(TEXTS.join(', '));
  expect(await page.locator('script, [src], link[href^=http]').count()).toBe(0);

  const edges = events.filter(({ kind }) => kind === 'stageStarted').flatMap(({ parents }) => parents);
  const counts = ['.graph .box', '#stage-table tbody tr', '.graph [marker-end]', '.lane a'].map((marks) =>
    page.locator(marks).count(),
  );
  const { stages, tasks } = report.metrics;
  expect(await Promise.all(counts)).toEqual([stages, stages, edges.length, tasks]);
});

it("draws each area's products, in the reader's theme and width", async () => {
  const { out } = await resultsHere(areas.spec, HOSTILE_FILES);
  const light = await opened(out);
  const dark = await opened(out, { colorScheme: 'dark', viewport: { width: 320, height: 600 } });
  const rows = areas.expected.area_top3_product;
  expect((await light.locator('h4').allTextContents()).sort()).toEqual(
    [...new Set(rows.map((row) => `${row.area} · level ${row.area_level}`))].sort(),
  );
  expect((await barsIn(light)).sort()).toEqual(rows.map((row) => [row.product_name, row.click_count]).sort());
  expect(comparable(await rowsIn(light.locator('#table-area_top3_product')))).toEqual(rows);
  const backgrounds = await Promise.all(
    [light, dark].map((page) => page.evaluate(() => getComputedStyle(document.body).backgroundColor)),
  );
  expect(backgrounds.map((colour) => /\d+/.exec(colour)[0] > 128)).toEqual([true, false]);
  expect(await scrollsSideways(dark)).toBe(false);
});

it("draws a stream's ad trend and its batches", async () => {
  const batches = clickBatches(3);
  const folder = folderWith(logFiles(batches));
  expect((await startStream(folder, { stream: DRAIN }).ended).code).toBe(0);
  const page = await opened(join(folder, 'out'));
  const { tables } = expectedAds(batches, { blacklistThreshold: 12 });
  const clicks = tables.ad_click_trend.reduce((sum, row) => sum + Number(row.click_count), 0);
  const hints = await cardOf(page, 'Ad trend').locator('rect title').allTextContents();
  const drawn = [...hints.join('\n').matchAll(/: (\d+)$/gm)].reduce((sum, [, count]) => sum + Number(count), 0);
  expect([drawn, await tileOf(page, 'Clicks in the last hour')]).toEqual([clicks, String(clicks)]);
  expect([await tileOf(page, 'Banned users'), await tileOf(page, 'Batches')]).toEqual([
    String(tables.ad_blacklist.length),
    '3',
  ]);
  expect(await cardOf(page, 'Batch time').locator('rect').count()).toBe(3);
});

it('follows a run at the address that the command prints, and says when its driver has gone', {
  tags: 'slow',
}, async () => {
  const folder = scriptFolder(scriptNamed('gated.ts'), { ...GATED, params: { gates: '.' } });
  const { child, ended } = start(folder, ['run', 'job.yaml']);
  const url = await new Promise((resolve) =>
    child.stderr.on('data', (text) => /Watch it at/.test(text) && resolve(/http\S+/.exec(text)[0])),
  );
  const page = await open(url);
  expect(await page.locator('.pill').textContent()).toBe('Running');
  writeFiles(folder, { first: '' });
  await expect.poll(() => page.locator('.lane a').count()).toBeGreaterThan(6);
  writeFiles(folder, { second: '' });
  expect((await ended).code).toBe(0);
  await page.locator('#silence:visible, #results').waitFor();
});
