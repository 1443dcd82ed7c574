// Fixes `now()` and its kin at the run's time, since every task and every retry must see the same one.
import type { Kernel } from '../kernel/kernel.ts';
import { literal } from '../kernel/sql.ts';
import { parseExpressions } from './parser.ts';
import { argumentsOf, rewrite, type Syntax, walk } from './syntax.ts';

const INSTANT = 'TIMESTAMPTZ';

/** The type to which each casts the instant. */
const CLOCKS = new Map([
  ...['now', 'current_timestamp', 'get_current_timestamp', 'transaction_timestamp'].map(
    (name) => [name, INSTANT] as const,
  ),
  ...['today', 'current_date'].map((name) => [name, 'DATE'] as const),
  ...['localtimestamp', 'current_localtimestamp'].map((name) => [name, 'TIMESTAMP'] as const),
  ...['localtime', 'current_localtime'].map((name) => [name, 'TIMESTAMP::TIME'] as const),
  ...['current_time', 'get_current_time'].map((name) => [name, 'TIMETZ'] as const),
]);

/** These are keywords, which DuckDB parses as columns. The rest need their parentheses. */
export const isClockWord = (name: string): boolean => /^(current_(date|time|timestamp)|localtime(stamp)?)$/i.test(name);

/** What reads the clock in a way that is not fixed here. */
export function followsTheClock(node: Syntax): boolean {
  const name = node.function_name;
  return name === 'ago' || name === 'uuidv7' || (name === 'age' && argumentsOf(node).length === 1);
}

/** Nothing, if no tree reads the clock. */
export async function withFixedNow<T>(
  kernel: Kernel,
  trees: T,
  isColumn: (name: string) => boolean,
): Promise<T | undefined> {
  const typeOf = (node: Syntax): string | undefined => {
    if (node.class === 'FUNCTION')
      return argumentsOf(node).length === 0 ? CLOCKS.get(node.function_name ?? '') : undefined;
    const name = node.column_names?.join('.').toLowerCase() ?? '';
    return isClockWord(name) && !isColumn(name) ? CLOCKS.get(name) : undefined;
  };
  const types = [...new Set(walk(trees).flatMap((node) => typeOf(node) ?? []))];
  if (types.length === 0) return undefined;
  const constants = await parseExpressions(
    kernel,
    types.map((type) => `${literal(kernel.now).text}::${INSTANT}::${type}`),
  );
  return rewrite(trees, (node) => {
    const fixed = constants[types.indexOf(typeOf(node) ?? '')];
    return fixed && { ...fixed, alias: node.alias };
  });
}
