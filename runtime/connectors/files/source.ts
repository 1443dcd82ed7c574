// A table of files on a disk or in S3: lists them, packs them into splits, and prunes their partitions by filters.

import { sum, totalOf } from '../../../common/numbers.ts';
import { counted } from '../../../common/words.ts';
import type { SourceRequest, TableSource } from '../../catalog/table-source.ts';
import type { FileGroup, InputFile } from '../../formats/file-group.ts';
import { type FileScan, planFileScan } from '../../formats/file-scan.ts';
import { mappedSource, namingInput, type SourcePlan } from '../../formats/mapped-source.ts';
import { mappedColumns } from '../../formats/mapping/mapping.ts';
import { groupsOf, pack, rowsIn, splitSize } from '../../formats/packing.ts';
import { partitionsIn, pruneByFilters } from '../../formats/partition-pruning.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { digestOf } from '../../storage/fingerprint.ts';
import { listInput } from './result-files.ts';

export function fileSplit(groups: readonly FileGroup[]): SourcePlan['splits'][number] {
  const files = groups.flatMap(({ pieces }) => pieces.map(({ file }) => [file.path, file.bytes]));
  return { payload: { groups }, files: Object.fromEntries(files) };
}

export function sourcePlanOf({ schema, parts, targetBytes }: FileScan): SourcePlan & { contents: InputFile[] } {
  const columns = mappedColumns(schema.mapping).length;
  return {
    connector: 'files',
    schema,
    splits: pack(parts, targetBytes).map(groupsOf).map(fileSplit),
    statistics: { rows: sum(parts.map((part) => rowsIn(part, columns))), bytes: totalOf(parts, 'bytes') },
    contents: [...new Set(parts.map(({ file }) => file))],
  };
}

function prunableSource(kernel: Kernel, request: SourceRequest, scan: FileScan, keySuffix = ''): TableSource {
  const plan = { ...sourcePlanOf(scan), keySuffix };
  const files = plan.contents;
  const partitioned = partitionsIn(files).find(({ partitions }) => partitions.length > 1);
  const source: TableSource = {
    ...mappedSource(request, plan),
    prunedValues: scan.prunedValues,
    unfilteredKeys: scan.isFiltered ? [] : (partitioned?.keys ?? []),
    async withFilters(conditions) {
      const kept =
        partitioned && conditions.length > 0 && (await pruneByFilters(kernel, scan.schema.mapping, files, conditions));
      if (!kept) return source;
      if (kept.length === files.length) return { ...source, unfilteredKeys: [] };
      const wanted = new Set(kept);
      const parts = scan.parts.filter(({ file }) => wanted.has(file));
      const targetBytes = splitSize(totalOf(parts, 'bytes'), request.settings);
      const fewer = { ...scan, parts, targetBytes, isFiltered: true };
      const note = `${kept.length} of ${counted(files.length, 'file')}, by their partitions`;
      return { ...prunableSource(kernel, request, fewer, `${keySuffix}~${digestOf(JSON.stringify(kept))}`), note };
    },
  };
  return source;
}

export async function openTable(kernel: Kernel, request: SourceRequest): Promise<TableSource> {
  const { spec, signal } = request;
  const files = await namingInput(request, listInput(spec.path as string, spec, signal));
  const slices = files.map((file) => ({ file, start: 0 }));
  return prunableSource(kernel, request, await namingInput(request, planFileScan(kernel, request, slices)));
}
