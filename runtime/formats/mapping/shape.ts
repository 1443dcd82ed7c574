// The type of a source's column. JSON is converted leaf by leaf, so its types keep their parts.
import { z } from 'zod';
import { id } from '../../kernel/sql.ts';

/** Text is a SQL type, as DuckDB prints it. */
export type Shape = string | { readonly element: Shape } | { readonly fields: readonly (readonly [string, Shape])[] };

export const shapeSchema: z.ZodType<Shape> = z.lazy(() =>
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
