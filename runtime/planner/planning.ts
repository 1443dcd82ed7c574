// What the planner offers to the modules that each plan one kind of node.
import type { Node } from '../plan/node.ts';
import type { Exchanges, Request } from './exchanges.ts';
import type { Fragment } from './fragment.ts';
import type { Needs } from './needs.ts';
import type { Shuffled, Stored } from './stored.ts';

export interface Planning {
  readonly needs: Needs;
  readonly exchanges: Exchanges;
  fragment(node: Node): Promise<Fragment>;
  /** The stage that holds a planned node's rows, if there is one. */
  kept(node: Node): Stored | undefined;
  /** One exchange serves every consumer that wants a node's rows by the same keys. */
  shuffle(node: Node, keys: readonly string[], purpose: string, partitions?: number): Promise<Shuffled>;
  /** The node's rows, with those that agree on `keys` in one task. */
  clustered(node: Node, keys: readonly string[], purpose: string): Promise<Fragment>;
  /** The same for rows that are no node's. */
  regrouped(fragment: Fragment, keys: readonly string[], request: Request): Promise<Fragment>;
}
