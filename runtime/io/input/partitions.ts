// The columns that Hive and Spark write into folder names, as in `date=2026-03-01/`.

export interface Partition {
  readonly keys: string[];
  /** An absent value is empty. */
  readonly values: string[];
}

function unescaped(text: string): string {
  return text.replace(/(%[\dA-F]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}

export function partitionOf(path: string): Partition {
  const columns = new Map<string, string>();
  for (const folder of path.split('/').slice(0, -1)) {
    const [, key, value = ''] = /^([\p{L}\p{N}_%-]+)=(.*)$/su.exec(folder) ?? [];
    if (key) columns.set(unescaped(key), value === '__HIVE_DEFAULT_PARTITION__' ? '' : unescaped(value));
  }
  return { keys: [...columns.keys()], values: [...columns.values()] };
}
