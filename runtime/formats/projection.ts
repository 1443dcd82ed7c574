// Leaves out of a split the columns that its job does not read, so that they are neither fetched nor converted.
import type { Mapping } from './mapping/mapping.ts';
import type { SplitRead } from './split.ts';

/** The mapping that gives only these of its columns. */
export function withOnly(mapping: Mapping, names: readonly string[]): Mapping {
  const instant = mapping.instant && names.includes(mapping.instant.name) ? mapping.instant : undefined;
  const given = mapping.columns.filter(({ target }) => names.includes(target.name) || target.name === instant?.of);
  const deciding = mapping.columns.filter(
    (column) => !given.includes(column) && mapping.where?.uses.includes(column.target.name),
  );
  const columns = [...given, ...deciding];
  const sources = mapping.sources.filter(({ name }) =>
    columns.some(({ expression }) => expression?.uses.includes(name)),
  );
  return { ...mapping, columns, sources, instant, width: given.length };
}

/** Where bad rows are skipped, all columns are checked, so that every scan skips the same rows. */
export function narrowed(read: SplitRead, names: readonly string[]): SplitRead {
  const { mapping } = read;
  const [first] = mapping.columns;
  if (!mapping.isOpen || mapping.maxBadRows > 0 || read.view || !first) return read;
  return { ...read, mapping: withOnly(mapping, names.length > 0 ? names : [first.target.name]) };
}
