// The fetcher against a real HTTP server that is slow, or fails.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { Fetcher } from '../../runtime/shuffle/fetcher.ts';
import { folderWith } from '../support/folder.ts';

const BODY = 'x'.repeat(1024);

async function fetching(count, tuning, answer) {
  const server = createServer((request, response) => answer(response, request)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const holders = [{ executor: 'a', url: `http://127.0.0.1:${server.address().port}` }];
  const blocks = Array.from({ length: count }, (_, task) => ({ id: `1-${task}-1-0`, bytes: BODY.length, holders }));
  const fetcher = new Fetcher('token');
  const paths = fetcher.fetch(blocks, {
    tuning: settingsOf({ tuning }),
    folder: folderWith(),
    signal: new AbortController().signal,
  });
  return { fetcher, paths };
}

it.for([
  ['3Ki', 3],
  ['1Ki', 1],
  ['1Mi', 6],
])('has no more than maxBytesInFlight, %s, under way', async ([maxBytesInFlight, most]) => {
  const waiting = [];
  const { paths } = await fetching(6, { maxBytesInFlight }, (response) => waiting.push(response));
  for (let left = 6; left > 0; left--) {
    await expect.poll(() => waiting.length).toBe(Math.min(most, left));
    waiting.shift().end(BODY);
  }
  expect((await paths).map((path) => readFileSync(path, 'utf8'))).toEqual(Array(6).fill(BODY));
});

it('tries again after fetchRetryWait, as often as fetchRetries says', async () => {
  const outcome = async (fetchRetries) => {
    const times = [];
    const answer = (response) => (times.push(performance.now()) < 3 ? response.destroy() : response.end(BODY));
    const { paths } = await fetching(1, { fetchRetries, fetchRetryWait: '100ms' }, answer);
    return {
      error: await paths.then(
        () => undefined,
        (error) => error,
      ),
      times,
    };
  };
  const enough = await outcome(2);
  const tooFew = await outcome(1);
  expect(enough.error).toBeUndefined();
  expect(enough.times[2] - enough.times[0]).toBeGreaterThan(190);
  expect(tooFew.error.producer).toEqual({ stage: 1, task: 0, attempt: 1 });
});

it('stops waiting for an executor that the driver has given up', async () => {
  let isAsked = false;
  const { fetcher, paths } = await fetching(1, { heartbeatTimeout: '10m' }, () => {
    isAsked = true;
  });
  await expect.poll(() => isAsked).toBe(true);
  fetcher.giveUpOn(['a']);
  await expect(paths).rejects.toThrow('the driver has given it up');
});

const bodyOf = (id) => id.padEnd(BODY.length, '.');
const idsUpTo = (count) => Array.from({ length: count }, (_, task) => `1-${task}-1-0`);

it('takes many small blocks in one request, within maxBytesInFlight', async () => {
  const sizes = [];
  const { paths } = await fetching(30, { maxBytesInFlight: '10Ki' }, async (response, request) => {
    const { ids } = await json(request);
    sizes.push(ids.length);
    response.end(ids.map(bodyOf).join(''));
  });
  expect((await paths).map((path) => readFileSync(path, 'utf8'))).toEqual(idsUpTo(30).map(bodyOf));
  expect(sizes).toEqual([10, 10, 10]);
});

it('names the block at fault when several that came together fall short', async () => {
  const given = (id) => (id === '1-7-1-0' ? 'cut' : bodyOf(id));
  const { paths } = await fetching(12, { fetchRetries: 0 }, async (response, request) => {
    const ids = request.method === 'POST' ? (await json(request)).ids : [request.url.split('/').at(-1)];
    response.end(ids.map(given).join(''));
  });
  await expect(paths).rejects.toMatchObject({ producer: { stage: 1, task: 7, attempt: 1 } });
});

it('asks an executor that was given up during a batch for nothing more', async () => {
  let requests = 0;
  const { fetcher, paths } = await fetching(12, {}, () => requests++);
  await expect.poll(() => requests).toBe(1);
  fetcher.giveUpOn(['a']);
  await expect(paths).rejects.toThrow('given it up');
  expect(requests).toBe(1);
});
