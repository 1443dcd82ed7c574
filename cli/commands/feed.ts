// `quern generate --rate`: feeds a folder or a Kafka topic with ad clicks.

import { randomUUID } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { isS3 } from '../../api/fields.ts';
import { kafkaServer, topicName } from '../../api/kafka-spec.ts';
import { JobError } from '../../common/errors.ts';
import { validate } from '../../common/validate.ts';
import { counted } from '../../common/words.ts';
import { ClickFeed } from '../../jobs/mock/click-feed.ts';
import { openProducer, outputError, stagingAt } from '../../runtime/run/feed.ts';
import { withScratch } from '../local/scratch.ts';
import { numeric, withFlagNames } from '../numeric-flags.ts';
import { stopSignal } from '../signals.ts';
import { parseYaml } from '../yaml.ts';

/** Keeps a request under the megabyte that brokers take by default. */
const MESSAGES_AT_ONCE = 5000;

const options = z.object({
  rate: numeric(z.int().min(1).max(2_000_000)),
  rows: numeric(z.int().min(1)).default(Number.POSITIVE_INFINITY),
  seed: numeric(z.int().min(0)),
  users: numeric(z.int().min(2)).default(100_000),
  fraud: numeric(z.number().min(0).max(1)).default(0.02),
  out: z.string().optional(),
  kafka: z.string().optional(),
  topic: topicName.default('clicks'),
});
type FeedFlags = z.output<typeof options>;

interface ClickWriter {
  send(lines: readonly string[]): Promise<void>;
  close(): Promise<void>;
}

/** Each file appears whole, under a name that sorts after those before it. */
async function intoFolder(out: string, scratch: string): Promise<ClickWriter> {
  const folder = isS3(out) ? out : resolve(out);
  const runId = randomUUID();
  const staging = await stagingAt(folder, { runId, scratch, signal: new AbortController().signal });
  await staging.create();
  let count = 0;
  const send = async (lines: readonly string[]): Promise<void> => {
    const name = `clicks-${Date.now()}-${runId.slice(0, 4)}${count++}.log`;
    await mkdir(staging.root, { recursive: true });
    await writeFile(join(staging.root, name), `${lines.join('\n')}\n`);
    await staging.moveIn(name);
  };
  return {
    send: (lines) => send(lines).catch((error: unknown) => Promise.reject(outputError(folder, error))),
    close: () => staging.remove(),
  };
}

async function intoKafka(given: string, topic: string): Promise<ClickWriter> {
  const [written] = given.trimStart().startsWith('{') ? parseYaml(given, '--kafka') : [{ brokers: given.split(',') }];
  const server = validate(kafkaServer, written, '--kafka');
  const { call, close } = await openProducer({ server, field: '--kafka', signal: new AbortController().signal });
  return {
    async send(lines) {
      for (let from = 0; from < lines.length; from += MESSAGES_AT_ONCE) {
        const messages = lines
          .slice(from, from + MESSAGES_AT_ONCE)
          .map((line) => ({ topic, value: Buffer.from(line) }));
        await call((producer) => producer.send({ messages }));
      }
    },
    close,
  };
}

async function feedEachSecond(writer: ClickWriter, given: FeedFlags, stop: AbortSignal): Promise<number> {
  const feed = new ClickFeed(given);
  let sent = 0;
  for (let due = Date.now(); sent < given.rows && !stop.aborted; due += 1000) {
    const count = Math.min(given.rate, given.rows - sent);
    await writer.send(feed.lines(count, due - 1000, due));
    sent += count;
    if (sent < given.rows)
      await sleep(Math.max(0, due + 1000 - Date.now()), undefined, { signal: stop }).catch(() => undefined);
  }
  return sent;
}

export async function feed(flags: unknown): Promise<void> {
  const given = withFlagNames(() => validate(options, flags));
  const { out, kafka, topic, rate } = given;
  if ((out === undefined) === (kafka === undefined))
    throw new JobError('InvalidSpec', '--rate needs either --out or --kafka.');
  const stop = stopSignal();
  await withScratch(async (scratch) => {
    const writer = await (kafka === undefined ? intoFolder(out as string, scratch) : intoKafka(kafka, topic));
    process.stderr.write(
      `Sending ${counted(rate, 'click')} a second to ${out ?? `the topic ${topic}`}. Ctrl-C stops.\n`,
    );
    const sent = await feedEachSecond(writer, given, stop).finally(() => writer.close());
    process.stderr.write(`Sent ${counted(sent, 'click')}.\n`);
  });
}
