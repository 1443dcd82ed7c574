// The largest things that a job takes. Each lies well above real use, and more is refused before it costs anything.
import { MiB } from '../common/memory.ts';

/** A line of delimited text, or one JSON record. */
export const MAX_ROW_BYTES = 4 * MiB;

/** A manifest's file, which may hold other objects and comments too. */
export const MAX_MANIFEST_BYTES = 2 * MiB;

/** A spec as JSON. It has to fit in a Secret, and twice in a stored resource. */
export const MAX_SPEC_BYTES = MiB / 2;

export const MAX_PARALLELISM = 10_000;

export const MAX_QUERIES = 256;
