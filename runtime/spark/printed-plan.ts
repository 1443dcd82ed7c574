// Finds the tables in a query's parsed plan, as Spark prints it: a line for each node, indented by its depth.
import { sameWord } from '../analyzer/sql/query-tree.ts';

/** A node's own child is indented by 3, and the definition of a CTE by 6. */
const DEFINITION_INDENT = 6;

interface Line {
  readonly depth: number;
  readonly text: string;
}

/** The CTEs that can be seen below the last of these nested nodes. A definition sees only those before it. */
function ctesAround(path: readonly Line[], isRecursive: boolean): string[] {
  return path.flatMap(({ depth, text }, index) => {
    const names = /^CTE \[(.*)\]/.exec(text)?.[1]?.split(', ') ?? [];
    const below = path[index + 1];
    if (below?.depth !== depth + DEFINITION_INDENT) return names;
    return names.slice(0, names.indexOf(below.text.replace(/^'?SubqueryAlias /, '')) + Number(isRecursive));
  });
}

/** Those that are not the query's own CTEs. */
export function tablesOfPlan(plan: string, isRecursive: boolean): string[] {
  let path: Line[] = [];
  return plan.split('\n').flatMap((line) => {
    const text = line.replace(/^[ :+-]*/, '');
    const depth = line.length - text.length;
    path = [...path.filter((above) => above.depth < depth), { depth, text }];
    const table = /^'UnresolvedRelation \[(.*?)\]/.exec(text)?.[1]?.replaceAll(', ', '.');
    return table === undefined || ctesAround(path, isRecursive).some((cte) => sameWord(cte, table)) ? [] : [table];
  });
}
