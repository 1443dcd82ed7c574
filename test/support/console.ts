// Starts `quern console` as a user does, and asks it as a program does.
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { comparable, start } from './quern.ts';

/** Unlike `fetch`, it sends any header, and follows no redirect. */
export function clientOf(url, common = {}) {
  const ask = (path, { body, form, headers } = {}) =>
    new Promise((resolve, reject) => {
      const sent = form ? String(new URLSearchParams(form)) : JSON.stringify(body);
      const type = sent !== undefined && {
        'content-type': form ? 'application/x-www-form-urlencoded' : 'application/json',
      };
      const options = { method: type ? 'POST' : 'GET', headers: { ...common, ...type, ...headers } };
      request(url + path, options, async (answer) =>
        resolve({ status: answer.statusCode, headers: answer.headers, text: await text(answer) }),
      )
        .on('error', reject)
        .end(sent);
    });
  const json = async (path, options) => JSON.parse((await ask(path, options)).text);
  const rowsAt = async (path) => {
    const { columns, rows } = await json(path);
    return comparable(rows.map((row) => Object.fromEntries(row.map((cell, at) => [columns[at], cell]))));
  };
  return { url, ask, json, rowsAt };
}

export async function startConsole(folder, flags = [], options = {}) {
  const running = start(folder, ['console', '--port=0', ...flags], options);
  let said = '';
  running.child.stderr.on('data', (more) => {
    said += more;
  });
  await expect.poll(() => said).toMatch(/\n/);
  expect(said).toMatch(/The console is at/);
  const address = new URL(/http:\S+/.exec(said)[0]);
  const authorization = `Bearer ${address.searchParams.get('token')}`;
  return { ...running, ...clientOf(address.origin, { authorization }), address };
}
