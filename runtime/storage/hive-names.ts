// The names of partition folders, such as `date=2026-03-01`, as Hive and Spark write them.

const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';

/** Hive escapes these ASCII characters and no others. Spark would take each escaped byte of UTF-8 for a character. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they cannot stand in a name.
const UNSAFE_IN_VALUE = /[\x00-\x1f"#%'*/:=?\\\x7f{[\]^]/g;
const UNSAFE_IN_KEY = /[^\p{L}\p{N}_-]/gu;

export interface PartitionValue {
  readonly key: string;
  readonly value: string | null;
}

const percentEncoded = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** It reads escapes as UTF-8, which is how DuckDB and other tools escape all that is not ASCII. */
function unescaped(text: string): string {
  return text.replace(/(%[\dA-F]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}

function escapedValue(value: string | null): string {
  if (value === null) return NULL_VALUE;
  return value === NULL_VALUE ? `%5F${value.slice(1)}` : value.replace(UNSAFE_IN_VALUE, percentEncoded);
}

export function partitionFolder({ key, value }: PartitionValue): string {
  return `${key.replace(UNSAFE_IN_KEY, percentEncoded)}=${escapedValue(value)}`;
}

/** Nothing, for any other name. */
export function parsePartitionFolder(name: string): PartitionValue | undefined {
  const [, key, value = ''] = /^([\p{L}\p{N}_%-]+)=(.*)$/su.exec(name) ?? [];
  if (key === undefined) return undefined;
  return { key: unescaped(key), value: value === NULL_VALUE ? null : unescaped(value) };
}

/** Those among the folders of a file's path. */
export function partitionValuesIn(path: string): PartitionValue[] {
  return path
    .split('/')
    .slice(0, -1)
    .flatMap((folder) => parsePartitionFolder(folder) ?? []);
}
