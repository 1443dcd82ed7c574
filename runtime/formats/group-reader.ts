// Opens the parts of one split, each with the reader of its format, as one relation.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { totalOf } from '../../common/numbers.ts';
import type { OpenSplit } from '../catalog/split.ts';
import { type Column, list, noRows, type Sql } from '../kernel/sql.ts';
import type { GroupRead } from './decoded-rows.ts';
import { MOST_EXAMPLES } from './malformed-rows.ts';
import { type Mapping, mappedColumns } from './mapping/mapping.ts';
import { openParquet } from './parquet/reader.ts';
import { MALFORMED_COLUMNS, SOURCE } from './provenance.ts';
import { openResult } from './results/result-reader.ts';
import { openDelimited } from './text/delimited-reader.ts';
import { openJson } from './text/json-reader.ts';

export function openGroup({ layout, ...read }: GroupRead): Promise<OpenSplit> {
  switch (layout.format) {
    case 'csv':
      return openDelimited({ ...read, layout });
    case 'json':
      return openJson({ ...read, layout });
    case 'parquet':
      return openParquet({ ...read, layout });
    case 'result':
      return openResult({ ...read, layout });
  }
}

const unionOf = (relations: readonly Sql[], columns: readonly Column[]): Sql =>
  relations.length > 0 ? list(relations, ' UNION ALL ') : noRows(columns);

/** One part after the other, each in a folder of its own within `root`. */
export async function openUnion<T>(
  parts: readonly T[],
  mapping: Mapping,
  root: string,
  open: (part: T, folder: string) => Promise<OpenSplit>,
): Promise<OpenSplit> {
  const opened: OpenSplit[] = [];
  for (const [index, part] of parts.entries()) {
    const folder = join(root, String(index));
    await mkdir(folder, { recursive: true });
    opened.push(await open(part, folder));
  }
  const columns = mappedColumns(mapping);
  const relations = opened.map((part) => part.sql);
  return {
    sql: unionOf(relations, columns),
    rows: totalOf(opened, 'rows'),
    skipped: totalOf(opened, 'skipped'),
    examples: opened.flatMap((part) => part.examples).slice(0, MOST_EXAMPLES),
    sources: mapping.isTraced ? opened.flatMap((part) => part.sources ?? []) : undefined,
    async view(name, signal) {
      const views = await Promise.all(opened.flatMap((part) => part.view?.(name, signal) ?? []));
      return unionOf(views, name === 'traced' ? [...columns, SOURCE] : MALFORMED_COLUMNS);
    },
  };
}
