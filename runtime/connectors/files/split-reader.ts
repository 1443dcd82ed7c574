// Opens a split of files on an executor.

import { z } from 'zod';
import type { OpenSplit, SplitContext } from '../../catalog/split.ts';
import { fileGroup } from '../../formats/file-group.ts';
import { openGroup, openUnion } from '../../formats/group-reader.ts';
import { mappingSchema } from '../../formats/mapping/mapping.ts';

const payloadSchema = z.object({ mapping: mappingSchema, groups: z.array(fileGroup) });

export function openSplit(payload: unknown, context: SplitContext): Promise<OpenSplit> {
  const { mapping, groups } = payloadSchema.parse(payload);
  return openUnion(groups, mapping, context.folder, (group, folder) =>
    openGroup({ ...context, ...group, mapping, folder }),
  );
}
