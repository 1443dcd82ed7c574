// Makes a TableSource of an inferred schema and a connector's splits, so that the manifest's mapping applies to any source.
import { createHash } from 'node:crypto';
import { JobError, messageOf } from '../../common/errors.ts';
import type { KnownColumn } from '../catalog/input-table.ts';
import type { Split } from '../catalog/split.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { SourceRequest, TableSource } from '../catalog/table-source.ts';
import { StorageError } from '../storage/file.ts';
import { HeaderError } from './malformed-rows.ts';
import { instantFor } from './mapping/clock-changes.ts';
import { type Mapping, mappedColumns, projected } from './mapping/mapping.ts';
import type { SchemaInference } from './mapping/schema-inference.ts';
import { checkMapping, emptyMapping, mappingOf } from './mapping/typing.ts';
import { EncodingError } from './text/encoding.ts';

const MOST_WARNINGS = 4;

export interface MappedSchema extends Pick<TableSource, 'lacking' | 'warnings'> {
  readonly mapping: Mapping;
  /** In a stream, what later micro-batches should know of its columns. */
  readonly knownColumns: readonly KnownColumn[];
}

/** `inference` has seen all that it will. */
export async function mappedSchemaOf(
  inference: SchemaInference,
  timeZone: string,
  hasRows: boolean,
): Promise<MappedSchema> {
  inference.finish();
  const { kernel, table } = inference.rules;
  const hasColumns = (hasRows || table.takesAllColumns) && inference.headings.size > 0;
  const mapping = {
    ...(hasColumns ? await mappingOf(inference) : emptyMapping(inference.rules)),
    instant: await instantFor(kernel, table, timeZone),
  };
  const warnings = [...(hasColumns ? checkMapping(inference, mapping, timeZone) : []), ...inference.warnings];
  return {
    mapping,
    lacking: mapping.columns.flatMap(({ copies, target }) => (copies && !inference.has(copies) ? [target.name] : [])),
    warnings: warnings.slice(0, MOST_WARNINGS),
    knownColumns: table.stream ? inference.knownColumns() : [],
  };
}

export interface SourcePlan {
  readonly connector: string;
  readonly schema: MappedSchema;
  /** Each payload is sent with a `mapping` of the columns that its scan wants. */
  readonly splits: readonly (Pick<Split, 'files'> & { readonly payload: object })[];
  readonly statistics: Statistics;
  /** What its fingerprint knows the data by. Checkpoints store that, so its JSON must not change. */
  readonly contents: unknown;
  /** Tells its splits from those of the same input under other filters. */
  readonly keySuffix?: string;
}

/** Filters prune nothing of it. */
export function mappedSource({ name, spec, settings }: SourceRequest, plan: SourcePlan): TableSource {
  const { connector, schema, splits, statistics, contents, keySuffix = '' } = plan;
  const { mapping, lacking, warnings } = schema;
  const source: TableSource = {
    name,
    columns: mappedColumns(mapping),
    lacking,
    warnings,
    statistics,
    prunedValues: [],
    unfilteredKeys: [],
    isLive: false,
    fingerprint: () =>
      createHash('sha256')
        .update(JSON.stringify([spec, settings.timeZone, mapping, contents]))
        .digest('hex'),
    splits(columns) {
      const wanted = projected(mapping, columns);
      return splits.map(({ payload, files }, index) => ({
        kind: 'split',
        connector,
        key: `${name}${keySuffix}/${index}`,
        input: name,
        payload: { ...payload, mapping: wanted },
        files,
        maxBadRows: mapping.maxBadRows,
      }));
    },
    withFilters: async () => source,
  };
  return source;
}

/** Puts the input's name into the error of `work`. */
export function namingInput<T>({ name, signal }: SourceRequest, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    signal.throwIfAborted();
    const named = `Input "${name}": ${messageOf(error)}`;
    if (error instanceof HeaderError || error instanceof EncodingError) throw Object.assign(error, { message: named });
    if (error instanceof StorageError) throw new JobError('Unavailable', named);
    throw error instanceof JobError && !error.message.startsWith('spec.')
      ? new JobError(error.reason, named, error.memoryField)
      : error;
  });
}
