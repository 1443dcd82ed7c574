// The frame of every page. It loads nothing from elsewhere, and no script can run in it but the one that keeps it fresh.
import { createHash } from 'node:crypto';
import { Html, type HtmlContent, html } from './markup.ts';
import { STYLES } from './styles.ts';

/** Swaps the page's content for as long as the server marks it as live. What the reader has opened or scrolled stays so. */
const REFRESH = `
const kept = (root) => root.querySelectorAll('details[id], .scroll[id]');
async function refresh() {
  const old = document.querySelector('main');
  try {
    const answer = await fetch(location.href);
    if (!answer.ok) throw new Error(answer.statusText);
    const now = new DOMParser().parseFromString(await answer.text(), 'text/html').querySelector('main');
    const states = new Map([...kept(old)].map(({ id, open, scrollLeft }) => [id, { open, scrollLeft }]));
    if (String(getSelection()) === '') old.replaceWith(now);
    for (const one of kept(now)) Object.assign(one, states.get(one.id));
  } catch {
    old.querySelector('#silence').hidden = false;
  }
  if (document.querySelector('main[data-live]')) setTimeout(refresh, 1500);
}
setTimeout(refresh, 1000);`;

const REFRESH_HASH = createHash('sha256').update(REFRESH).digest('base64');
const POLICY = `default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${REFRESH_HASH}'; connect-src 'self'; form-action 'self'; base-uri 'none'`;
const ICON = `data:image/svg+xml,${encodeURIComponent('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><circle cx="8" cy="8" r="5" fill="none" stroke="#3d6fdb" stroke-width="5"/></svg>')}`;

/** For whatever serves a page, or anything beside one. */
export const PAGE_HEADERS = {
  'content-security-policy': `${POLICY}; frame-ancestors 'none'`,
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};
export const HTML_TYPE = 'text/html; charset=utf-8';

export interface PageOptions {
  readonly title: string;
  readonly navigation: HtmlContent;
  readonly content: HtmlContent;
  readonly moreStyles?: string;
  /** Makes the page live. It shows this text while its server does not answer. */
  readonly silence?: string | undefined;
}

export function page({ title, navigation, content, moreStyles = '', silence }: PageOptions): string {
  const notice = silence && html`<p id="silence" class="card warn" style="margin-bottom: 20px" hidden>${silence}</p>`;
  return `${
    html`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${POLICY}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · Quern</title><link rel="icon" href="${ICON}"><style>${new Html(STYLES + moreStyles)}</style></head>
    <body><div class="top"><nav><span class="brand">Quern</span>${navigation}</nav></div>
    <main${silence && html` data-live`}>${notice}${content}</main>
    ${silence && html`<script>${new Html(REFRESH)}</script>`}</body></html>`.text
  }\n`;
}
