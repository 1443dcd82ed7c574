// The benchmark's script: counts the words that were searched for, in TypeScript.
import { defineJob } from 'quern';

export function* words({ search_keyword: text }: { search_keyword: string }): Generator<{ word: string; n: number }> {
  for (const word of text.split(' ')) yield { word, n: 1 };
}

export function add(one: { n: bigint }, other: { n: bigint }): { n: bigint } {
  return { n: one.n + other.n };
}

export default defineJob({
  run({ input }) {
    const searches = input('actions').select('search_keyword').filter('search_keyword IS NOT NULL');
    return { result: searches.flatMap(words, { word: 'varchar', n: 'bigint' }).reduceByKey(['word'], add) };
  },
});
