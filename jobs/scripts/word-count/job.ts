// Counts the words of a text.
import { accumulator, broadcast, defineJob, desc, z } from 'quern';

export const ignored = accumulator();

export function* words({ line }: { line: string }, stopWords: Set<string>) {
  for (const word of line.toLowerCase().match(/\p{L}[\p{L}\p{M}'’]*/gu) ?? []) {
    if (stopWords.has(word)) ignored.add(1);
    else yield { word, count: 1 };
  }
}

export function add(one: { count: bigint }, other: { count: bigint }) {
  return { count: one.count + other.count };
}

export default defineJob({
  params: z.object({ stopWords: z.array(z.string()).default([]) }),
  run({ input, params }) {
    const counts = input('text')
      .flatMap(words, { word: 'varchar', count: 'bigint' }, broadcast(new Set(params.stopWords)))
      .reduceByKey(['word'], add);
    return { counts: counts.sort(desc('count'), 'word') };
  },
});
