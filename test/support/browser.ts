// A real Chromium for one test file.
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { findChromium } from '../../hack/setup/tools.mjs';

/** Returns the function that opens a page. Its test fails if the page opens a dialog, or has an error or a refused script. */
export function useBrowser() {
  let browser = null;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-quic'] });
  });
  afterAll(() => browser.close());

  return async (url, options = {}) => {
    const page = await browser.newPage(options);
    const mishaps = [];
    page.on('dialog', (dialog) => mishaps.push(dialog.message()) && dialog.dismiss());
    page.on('pageerror', ({ message }) => mishaps.push(message));
    page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && mishaps.push(message.text()));
    onTestFinished(async () => {
      await page.close();
      expect(mishaps).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

/** The rows of the table in this element, by their headings. */
export function rowsIn(locator) {
  return locator
    .locator('table')
    .evaluate(({ rows: [head, ...rows] }) =>
      rows.map(({ cells }) =>
        Object.fromEntries([...cells].map((cell, at) => [head.cells[at].textContent, cell.textContent || null])),
      ),
    );
}

export const cardOf = (page, title) =>
  page.locator('section.card', { has: page.getByRole('heading', { name: title, exact: true }) });
export const tileOf = (page, label) =>
  page
    .locator('.tile', { has: page.getByText(label, { exact: true }) })
    .locator('b')
    .textContent();

/** Each bar's label, and then its numbers. */
export function barsIn(card) {
  return card
    .locator('.bars > bdi')
    .evaluateAll((labels) =>
      labels.map((label) => [label, ...label.nextElementSibling.children].map((one) => one.textContent)),
    );
}

export const scrollsSideways = (page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
