// An analyst's way through the console, in Chromium.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { barsIn, cardOf, rowsIn, scrollsSideways, tileOf, useBrowser } from '../support/browser.ts';
import { startConsole } from '../support/console.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { HOSTILE_FILES, hostileJobs, TEXTS } from '../support/hostile.ts';
import { comparable, manifestOf } from '../support/quern.ts';
import { GATED, scriptNamed } from '../support/script.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const open = useBrowser();
const press = (page, name) => page.getByRole('button', { name }).click();
const follow = (within, name) => within.getByRole('link', { name, exact: true }).first().click();
const untilPhase = (page, phase) => page.locator('.title .pill', { hasText: phase }).waitFor();

it("runs a job from its form, shows the right numbers, and drills from a category to a session's actions", async () => {
  const shop = shopOf(3);
  const folder = folderWith({
    ...shopFiles(shop),
    'job.yaml': manifestOf({ inputs: SHOP_INPUTS, params: { endAge: 50, sex: 'male' } }, 'visits'),
  });
  const page = await open((await startConsole(folder)).address.href, { viewport: { width: 375, height: 700 } });
  expect(page.url()).not.toContain('token');
  await page.getByRole('link', { name: 'visits' }).click();
  expect(await page.getByLabel('Highest age').inputValue()).toBe('50');

  await page.getByLabel('Lowest age').fill('twenty');
  await page.getByLabel('Keywords').fill("tea, 火锅,o'clock");
  await page.getByLabel('Sex').clear();
  await press(page, 'Run');
  expect(await page.locator('.fault').allTextContents()).toEqual(['Lowest age must be a number, not "twenty".']);
  await page.getByLabel('Lowest age').fill('20');
  await press(page, 'Run');
  await untilPhase(page, 'Succeeded');

  const expected = expectedSessionTables(shop, { startAge: 20, endAge: 50, keywords: ['tea', '火锅', "o'clock"] });
  const [lengths] = expected.session_aggr_stat;
  expect(await tileOf(page, 'Sessions')).toBe(lengths.session_count);
  const shares = await cardOf(page, 'Step length').locator('.columns p').allTextContents();
  expect(shares.map(Number.parseFloat)).toEqual(
    ['1_3', '4_6', '7_9', '10_30', '30_60', '60'].map((name) => expect.closeTo(100 * lengths[name], 0.9)),
  );
  const top = expected.top10_category.toSorted((a, b) => a.rank - b.rank);
  expect(await barsIn(cardOf(page, 'Top categories'))).toEqual(
    top.map((row) => [row.category_id, row.click_count, row.order_count, row.pay_count]),
  );
  expect(await scrollsSideways(page)).toBe(false);

  await follow(cardOf(page, 'Top categories'), top[0].category_id);
  const sessions = await rowsIn(page);
  expect(comparable(sessions)).toEqual(
    expected.top10_category_session.filter((row) => row.category_id === top[0].category_id),
  );
  await follow(page, sessions[0].session_id);
  const actions = expected.session_detail.filter((row) => row.session_id === sessions[0].session_id);
  expect(comparable(await rowsIn(page))).toEqual(actions);
  expect(await scrollsSideways(page)).toBe(false);

  await follow(page, 'Show all');
  await follow(page, 'Next');
  expect(await page.locator('.pages').textContent()).toContain(
    `Page 2 of ${Math.ceil(expected.session_detail.length / 100)}`,
  );
  const [download] = await Promise.all([page.waitForEvent('download'), follow(page, 'Download CSV')]);
  expect(download.suggestedFilename()).toBe('session_detail.csv');
  expect(readFileSync(await download.path(), 'utf8').split('\n')).toHaveLength(expected.session_detail.length + 2);

  await follow(page, 'Runs');
  expect(await rowsIn(page)).toMatchObject([
    { Run: 'visits', Phase: 'Succeeded', Filters: expect.stringContaining('startAge: 20') },
  ]);
  await follow(page, 'visits');
  await follow(page, 'Run again…');
  expect(await page.getByLabel('Keywords').inputValue()).toBe("tea, 火锅, o'clock");
});

it('keeps hostile text as text in names, filters, cells, links and downloads', async () => {
  const [{ spec, expected }] = hostileJobs();
  const manifest = JSON.parse(manifestOf(spec));
  manifest.metadata.annotations = { 'kubernetes.io/description': TEXTS[2] };
  const file = `"><img src=x onerror=alert(1)> %41 #?.yaml`;
  const page = await open(
    (await startConsole(folderWith({ ...HOSTILE_FILES, [file]: JSON.stringify(manifest) }))).address.href,
  );
  expect(await page.locator('a.card p').allTextContents()).toEqual([TEXTS[2], file]);
  await page.locator('a.card').click();
  await page.getByLabel('Keywords').fill(TEXTS.toReversed().slice(0, -1).join(','));
  await press(page, 'Run');
  await untilPhase(page, 'Succeeded');
  expect(await page.locator('.title + p').textContent()).toContain(TEXTS[2]);

  await page.getByText('session_random_extract').first().click();
  await follow(page.locator('#table-session_random_extract'), 'Browse all rows');
  for (const session of TEXTS.slice(1)) {
    await follow(page, session);
    expect(comparable(await rowsIn(page))).toEqual(expected.session_detail.filter((row) => row.session_id === session));
    expect([await page.getByLabel('Value').inputValue(), await page.locator('main script, main img').count()]).toEqual([
      session,
      0,
    ]);
    await page.goBack();
  }
  const [download] = await Promise.all([page.waitForEvent('download'), follow(page, 'Download CSV')]);
  const csv = readFileSync(await download.path(), 'utf8');
  const cells = csv.match(/"(?:[^"]|"")*"|[^,\n]+/g);
  expect([csv[0], cells.includes("'=SUM(1)"), cells.filter((cell) => /^"?=/.test(cell))]).toEqual(['\uFEFF', true, []]);
});

it("watches a script's run as it goes, and stops it", { tags: 'slow' }, async () => {
  const folder = folderWith({
    'job.ts': scriptNamed('gated.ts'),
    'job.yaml': manifestOf({ ...GATED, script: { path: 'job.ts' }, executors: 0 }),
  });
  const { url, address } = await startConsole(folder);
  const page = await open(`${url}/jobs/job.yaml${address.search}`);
  await page.getByLabel('Gates').fill(folder);
  await press(page, 'Run');
  await untilPhase(page, 'Running');
  await page.locator('#story-1 summary').click();
  writeFiles(folder, { first: '' });
  await page.locator('#stage-3').waitFor();
  expect(await page.locator('#story-1').evaluate(({ open: isOpen }) => isOpen)).toBe(true);
  await press(page, 'Stop');
  await untilPhase(page, 'Stopped');
  expect(await page.locator('main[data-live]').count()).toBe(0);
});
