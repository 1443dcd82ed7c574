// Keeps a spreadsheet from running a cell of CSV, by a leading apostrophe that can be taken off again.
import { literal, type Sql, sql } from '../../kernel/sql.ts';

/** Text that only looks escaped gets one more apostrophe too, so that no two texts are written alike. */
const FORMULA = /^'*(\s*[=+@-]|[\t\r])/;
const NUMBER = /^'*-\d+([.]\d+)?$/;

const isFormula = (cell: Sql): Sql =>
  sql`regexp_matches(${cell}, ${literal(FORMULA.source)}) AND NOT regexp_matches(${cell}, ${literal(NUMBER.source)})`;
const isFormulaName = (name: string): boolean => FORMULA.test(name) && !NUMBER.test(name);

/** The types whose text is the user's own, and so may be a formula. */
export const mayBeFormula = (type: string): boolean => /^(VARCHAR|BLOB|ENUM\(.*\))$/s.test(type);

export const escapedCell = (cell: Sql): Sql => sql`CASE WHEN ${isFormula(cell)} THEN '''' || ${cell} ELSE ${cell} END`;

export const unescapedCell = (cell: Sql): Sql =>
  sql`CASE WHEN NOT starts_with(${cell}, '''') THEN ${cell} WHEN ${isFormula(cell)} THEN substr(${cell}, 2) ELSE ${cell} END`;

export const escapedName = (name: string): string => (isFormulaName(name) ? `'${name}` : name);

export const unescapedName = (name: string): string =>
  name.startsWith("'") && isFormulaName(name) ? name.slice(1) : name;
