// Strict mode (`tuning.strict`): refuses Cartesian products, full sorts and scans of every partition.
import { JobError } from '../../common/errors.ts';
import { type LogicalPlan, parentsFirst } from '../logical/logical-plan.ts';
import { maxRows } from '../logical/properties.ts';

const FEW_ROWS = 1_000_000;

const isBounded = (node: LogicalPlan): boolean => maxRows(node) <= FEW_ROWS;

function refusal(node: LogicalPlan): string | undefined {
  if (node.kind === 'join' && node.keys.length === 0 && !isBounded(node.left) && !isBounded(node.right)) {
    return 'a join with no key of two datasets of any size. Join on a key, or limit one side';
  }
  if (node.kind === 'sort' && !isBounded(node.child)) {
    return `a sort of all rows by ${node.order.map(({ column }) => column).join(', ')}. Follow it with limit, or use top`;
  }
  if (node.kind === 'singleTask' && !node.children.every(isBounded))
    return `a part of ${node.label} that runs as one task, because of ${node.cause}`;
  if (node.kind !== 'scan' || node.source.unfilteredKeys.length === 0) return undefined;
  return `a scan of every partition of the input "${node.source.name}". Filter it by ${node.source.unfilteredKeys.join(' or ')}`;
}

/** The filters must have been pushed to the scans. */
export function checkStrictly(roots: readonly LogicalPlan[]): void {
  const found = parentsFirst(roots).map(refusal).find(Boolean);
  if (found) throw new JobError('QueryFailed', `tuning.strict refuses ${found}.`);
}
