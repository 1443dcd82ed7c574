// What every page of the console has, and the two that have little else.
import { type HtmlContent, html } from '../../common/html/markup.ts';
import { page } from '../../common/html/page.ts';

export interface View {
  readonly title: string;
  /** With none, as before signing in, it has no navigation. */
  readonly section?: 'jobs' | 'runs' | 'other';
  readonly content: HtmlContent;
  readonly isLive?: boolean;
}

const STYLES = `
button, .button { display: inline-block; padding: 7px 16px; border: 1px solid var(--line); border-radius: 7px; background: var(--card); color: var(--ink); font: inherit; font-weight: 600; font-size: 14px; cursor: pointer; white-space: nowrap; }
button:hover, .button:hover { border-color: var(--link); text-decoration: none; }
.primary { background: var(--link); border-color: var(--link); color: var(--card); }
input, select, textarea { width: 100%; min-height: 38px; padding: 7px 10px; border: 1px solid color-mix(in srgb, var(--soft) 55%, transparent); border-radius: 7px; background: var(--card); color: var(--ink); font: inherit; font-size: 14px; }
:focus-visible { outline: 2px solid var(--link); outline-offset: 1px; } [aria-invalid] { border-color: var(--bad); }
label { display: block; margin-bottom: 4px; font-size: 14px; font-weight: 600; } label .soft { font-weight: 400; }
.fields { display: grid; gap: 18px 24px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 250px), 1fr)); margin-bottom: 22px; }
.fault { color: var(--bad); font-size: 13px; white-space: pre-wrap; }
.actions { display: flex; flex-wrap: wrap; gap: 8px; align-items: center; } .title .actions, .top form { margin-left: auto; }
.top button { padding: 0; border: 0; color: var(--soft); font-size: 15px; font-weight: 500; }
.jobs { display: grid; gap: 14px; margin-top: 18px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 270px), 1fr)); }
.jobs > .card { display: flex; flex-direction: column; color: inherit; } .jobs a:hover { border-color: var(--link); text-decoration: none; }
.jobs h3 { color: var(--link); } .jobs .note { margin-top: auto; padding-top: 10px; } .jobs p { font-size: 14px; }
.trail { margin: 0 0 6px; font-size: 14px; } .narrow { max-width: 520px; margin: 48px auto; }
.filter select, .filter input { width: auto; flex: 0 1 200px; } .pages { justify-content: space-between; margin-top: 12px; }`;

export const jobPath = (id: string): string => `/jobs/${encodeURIComponent(id)}`;
export const runPath = (id: string): string => `/runs/${encodeURIComponent(id)}`;

export function tablePath(
  run: string,
  table: string,
  query: Readonly<Record<string, string>> = {},
  isCsv = false,
): string {
  const path = `${runPath(run)}/tables/${encodeURIComponent(table)}`;
  const search = Object.keys(query).length > 0 ? `?${new URLSearchParams(query)}` : '';
  return (isCsv ? `/api${path}/csv` : path) + search;
}

export function framed({ title, section, content, isLive }: View, canSignOut: boolean): string {
  const link = (own: string, href: string, text: string): HtmlContent =>
    html`<a href="${href}"${section === own && html` aria-current="page"`}>${text}</a>`;
  const navigation = section && [
    link('jobs', '/', 'Jobs'),
    link('runs', '/runs', 'Runs'),
    link('api', '/openapi.json', 'API'),
    canSignOut && html`<form method="post" action="/sign-out"><button>Sign out</button></form>`,
  ];
  const silence = isLive ? 'The console does not answer, so this page may be out of date.' : undefined;
  return page({ title, navigation, content, silence, moreStyles: STYLES });
}

export function faultView(status: number, message: string): View {
  const title = { 400: 'That cannot be done', 403: 'Not allowed', 404: 'Not found' }[status] ?? 'Something went wrong';
  return {
    title,
    section: 'other',
    content: html`<section class="card bad narrow"><h3>${title}</h3><p>${message}</p></section>`,
  };
}

export function signInView(next: string, fault?: string): View {
  return {
    title: 'Sign in',
    content: html`<form class="card narrow" method="post" action="/sign-in"><h1>Sign in</h1>
      <p class="soft" style="margin-bottom: 18px">The console acts with your own Kubernetes token, and can do only what you can.</p>
      <input type="hidden" name="next" value="${next}"><label for="token">Token</label>
      <input id="token" name="token" type="password" autocomplete="off" required autofocus${fault && html` aria-invalid="true"`}>
      ${fault && html`<p class="fault">The cluster did not take it: ${fault}.</p>`}
      <p class="note" style="margin-bottom: 18px">For a service account: <code>kubectl create token NAME</code></p>
      <button class="primary">Sign in</button></form>`,
  };
}
