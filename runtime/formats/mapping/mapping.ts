// The mapping from a source's columns to those that the job reads. The driver plans it, and an executor applies it.
import { z } from 'zod';
import { inputColumn } from '../../catalog/input-table.ts';
import { type Column, id, sqlSchema } from '../../kernel/sql.ts';
import { instantColumn } from './clock-changes.ts';

/** A source column's type: a SQL type as DuckDB prints it, or the parts of JSON, which is converted leaf by leaf. */
export type Shape = string | { readonly element: Shape } | { readonly fields: readonly (readonly [string, Shape])[] };

const shapeSchema: z.ZodType<Shape> = z.lazy(() =>
  z.union([
    z.string(),
    z.object({ element: shapeSchema }),
    z.object({ fields: z.array(z.tuple([z.string(), shapeSchema])) }),
  ]),
);

export function typeOfShape(shape: Shape): string {
  if (typeof shape === 'string') return shape;
  if ('element' in shape) return `${typeOfShape(shape.element)}[]`;
  return `STRUCT(${shape.fields.map(([name, field]) => `${id(name).text} ${typeOfShape(field)}`).join(', ')})`;
}

/** Without the fields that no path leads to, which then cannot make a row malformed. An empty path needs all. */
export function narrowed(shape: Shape, paths: readonly (readonly string[])[]): Shape {
  if (typeof shape === 'string' || 'element' in shape || paths.some((path) => path.length === 0)) return shape;
  const below = (name: string): string[][] =>
    paths.filter(([first]) => first?.toLowerCase() === name.toLowerCase()).map((path) => path.slice(1));
  const fields = shape.fields.filter(([name]) => below(name).length > 0);
  // A path that leads nowhere is a mistake, and DuckDB's message for it lists the fields.
  if (fields.length < new Set(paths.map(([first]) => first?.toLowerCase())).size) return shape;
  return { fields: fields.map(([name, field]) => [name, narrowed(field, below(name))]) };
}

/** A column that the job does not know. Its type is the source's own, a detected one, or from `types`. */
const shapedColumn = z.object({ name: z.string(), shape: shapeSchema, isDetected: z.boolean() });
export type ShapedColumn = z.output<typeof shapedColumn>;

const target = z.union([inputColumn, shapedColumn]);
export type Target = z.output<typeof target>;

const expression = z.object({ sql: sqlSchema, type: z.string(), uses: z.array(z.string()).readonly() });

/** It is a source's column, an expression over `sources`, or with neither it is NULL. */
const mappedColumn = z.object({ target, copies: z.string().optional(), expression: expression.optional() });
export type MappedColumn = z.output<typeof mappedColumn>;

export const mappingSchema = z.object({
  input: z.string(),
  nulls: z.array(z.string()),
  dateFormat: z.string().optional(),
  maxBadRows: z.int(),
  /** `keys` are those that were seen in elements that are JSON objects. */
  explode: z.object({ column: z.string(), keys: z.array(z.string()) }).optional(),
  /** What the expressions of `select` read. */
  sources: z.array(shapedColumn),
  /** The job's columns, and then any others that `where` reads. */
  columns: z.array(mappedColumn),
  /** How many of them the job gets. */
  width: z.int(),
  where: expression.optional(),
  place: z.string().optional(),
  instant: instantColumn.optional(),
  /** Set if the columns are all that the input has, and not those that the job asked for. */
  isOpen: z.boolean(),
  /** Set in a stream, which keeps the rows that it sets aside with their source. */
  isTraced: z.boolean().optional(),
});
export type Mapping = z.output<typeof mappingSchema>;

export function typeOfTarget(column: Target): string {
  return 'shape' in column ? typeOfShape(column.shape) : column.type;
}

/** The columns that hold a row's values. */
export function valueColumns({ columns, width, instant }: Mapping): Column[] {
  const own = columns.slice(0, width).map(({ target }) => ({ name: target.name, type: typeOfTarget(target) }));
  return instant ? [...own, { name: instant.name, type: 'TIMESTAMP' }] : own;
}

export function mappedColumns(mapping: Mapping): Column[] {
  const { place } = mapping;
  return place === undefined ? valueColumns(mapping) : [...valueColumns(mapping), { name: place, type: 'BIGINT' }];
}

/** The source's columns that it reads. */
export function namesRead({ explode, sources, columns }: Mapping): string[] {
  const names = [explode?.column, ...sources.map(({ name }) => name), ...columns.map(({ copies }) => copies)];
  return [...new Set(names.filter((name) => name !== undefined))];
}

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

/** Projection pushdown. Where bad rows are skipped, all columns are checked, so that every scan skips the same rows. */
export function projected(mapping: Mapping, names: readonly string[]): Mapping {
  const [first] = mapping.columns;
  if (!mapping.isOpen || mapping.maxBadRows > 0 || !first) return mapping;
  return withOnly(mapping, names.length > 0 ? names : [first.target.name]);
}
