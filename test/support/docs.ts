// The manual's pages, and the examples in them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './quern.ts';

const FENCED = /^```(\w*)\n(.*?)^```$/gms;

export const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((page) =>
  page.endsWith('.md'),
);

const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

export const proseOf = (page) => textOf(page).replace(FENCED, '');

export function examplesIn(page, language) {
  return [...textOf(page).matchAll(FENCED)].filter((found) => found[1] === language).map((found) => found[2]);
}

/** Each with a name for its test. */
export function allExamples(language) {
  return PAGES.flatMap((page) => examplesIn(page, language).map((text, at) => [`${at + 1} of ${page}`, text]));
}
