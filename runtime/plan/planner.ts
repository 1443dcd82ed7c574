// Fuses nodes into stages, and adds an exchange only where a node's rows are not yet where it needs them.
// It plans late: a stage runs as soon as it is cut, and what follows is planned from its measured size.
import type { Settings } from '../../api/settings.ts';
import { sql } from '../kernel/sql.ts';
import { Exchanges, type Stored } from './exchanges.ts';
import { ANY, clusters, costly, type Fragment, fuse, renamed } from './fragment.ts';
import { type JoinInput, planJoin } from './join-planner.ts';
import { Needs, runsInTwoPhases } from './needs.ts';
import { type Node, type NodeOf, parentsFirst } from './node.ts';
import {
  aggregateSql,
  explodeSql,
  mergeSql,
  partialSql,
  partialsOf,
  projectSql,
  selectColumns,
  topNSql,
} from './node-sql.ts';
import { partitionCount, sourceFragment } from './sources.ts';
import type { FileSink, RunStage, StageSize } from './stage.ts';

function by(keys: readonly string[]): string {
  return keys.length > 0 ? `by ${keys.join(', ')}` : 'over all rows';
}

function remembered<K, V>(cache: Map<K, V>, key: K, make: () => V): V {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

export class Planner {
  readonly #settings: Settings;
  readonly #nodes: readonly Node[];
  readonly #needs: Needs;
  readonly #exchanges: Exchanges;
  readonly #fragments = new Map<Node, Promise<Fragment>>();
  readonly #kept = new Map<Node, Stored>();
  readonly #shuffles = new Map<string, Promise<Stored>>();

  /** `roots` are all the results that will be asked for, so that what they share runs once. */
  constructor(roots: readonly Node[], settings: Settings, run: RunStage) {
    this.#settings = settings;
    this.#nodes = parentsFirst(roots);
    this.#needs = new Needs(roots);
    const partitions = partitionCount(this.#nodes, settings);
    this.#exchanges = new Exchanges({ partitions, serializer: settings.serializer, run });
  }

  /** Computes a root, and leaves its rows on the executors. */
  async store(root: Node, purpose: string): Promise<Stored> {
    const fragment = await this.#fragment(root);
    return this.#kept.get(root) ?? this.#exchanges.keep(fragment, { columns: root.columns, purpose });
  }

  /** Computes a root, with each task writing its rows to a file. */
  async write(root: Node, sink: FileSink): Promise<StageSize> {
    const fragment = fuse(await this.#fragment(root), 'select', (input) => selectColumns(input, root.columns));
    return this.#exchanges.finish(fragment, sink, `write ${sink.format} files`);
  }

  #fragment(node: Node): Promise<Fragment> {
    return remembered(this.#fragments, node, async () => {
      const fragment = await this.#plan(node);
      if (!fragment.isCostly || !this.#needs.isShared(node)) return fragment;
      const purpose = 'keep rows that several consumers share';
      const stored = await this.#exchanges.keep(fragment, { columns: this.#needs.of(node), purpose });
      this.#kept.set(node, stored);
      return stored.fragment;
    });
  }

  async #plan(node: Node): Promise<Fragment> {
    switch (node.kind) {
      case 'scan':
      case 'range':
        return sourceFragment(node, `source_${this.#nodes.indexOf(node)}`, this.#settings);
      case 'project':
        return this.#project(node);
      case 'filter':
        return fuse(
          await this.#fragment(node.child),
          'filter',
          (input) => sql`FROM (${input}) WHERE ${node.condition.sql}`,
        );
      case 'explode':
        return fuse(await this.#fragment(node.child), 'explode', (input) =>
          explodeSql(input, node.element, this.#needs.of(node)),
        );
      case 'aggregate':
        return costly(await this.#aggregate(node));
      case 'join': {
        const [left, right] = await Promise.all([this.#joinInput(node, node.left), this.#joinInput(node, node.right)]);
        return planJoin({
          node,
          left,
          right,
          columns: this.#needs.of(node),
          broadcastBytes: this.#settings.broadcastBytes,
        });
      }
      case 'topN':
        return costly(await this.#topN(node));
      case 'union':
        return this.#union(node);
    }
  }

  /** One exchange serves every consumer that wants a node's rows by the same keys. */
  #shuffle(node: Node, keys: readonly string[], purpose: string): Promise<Stored> {
    return remembered(this.#shuffles, JSON.stringify([this.#nodes.indexOf(node), keys]), async () => {
      const fragment = await this.#fragment(node);
      // A stage that was kept may have the wanted layout already.
      const kept = this.#kept.get(node);
      const layout = kept?.fragment.distribution;
      if (kept && layout?.kind === 'hash' && layout.keys.join() === keys.join()) return kept;
      return this.#exchanges.shuffle(fragment, keys, { columns: this.#needs.ofExchange(node, keys), purpose });
    });
  }

  async #clustered(node: Node, keys: readonly string[], purpose: string): Promise<Fragment> {
    const fragment = await this.#fragment(node);
    return clusters(fragment, keys) ? fragment : (await this.#shuffle(node, keys, purpose)).fragment;
  }

  async #project(node: NodeOf<'project'>): Promise<Fragment> {
    const { child, windowKeys } = node;
    const input = windowKeys
      ? costly(await this.#clustered(child, windowKeys, `shuffle rows for a window ${by(windowKeys)}`))
      : await this.#fragment(child);
    const items = this.#needs.items(node);
    const distribution = renamed(input.distribution, (key) => items.find((item) => item.copies === key)?.name);
    return { ...fuse(input, windowKeys ? 'window' : 'select', (rows) => projectSql(rows, items)), distribution };
  }

  async #aggregate(node: NodeOf<'aggregate'>): Promise<Fragment> {
    const { child, keys } = node;
    const items = this.#needs.items(node);
    const input = await this.#fragment(child);
    if (clusters(input, keys) || !runsInTwoPhases(items)) {
      const rows = await this.#clustered(child, keys, `shuffle rows for a one-phase aggregate ${by(keys)}`);
      return fuse(rows, 'aggregate', (all) => aggregateSql(all, keys, items));
    }
    const partial = fuse(input, 'partial aggregate', (rows) => partialSql(rows, keys, items));
    const columns = [
      ...node.columns.slice(0, keys.length),
      ...partialsOf(items).map(({ name, type }) => ({ name, type })),
    ];
    const stored = await this.#exchanges.shuffle(partial, keys, {
      columns,
      purpose: `merge partial aggregates ${by(keys)}`,
    });
    return fuse(stored.fragment, 'final aggregate', (rows) => mergeSql(rows, keys, items));
  }

  async #joinInput(join: NodeOf<'join'>, side: Node): Promise<JoinInput> {
    const purpose =
      join.type === 'cross' ? 'broadcast for a cross join' : `measure and shuffle for a join ${by(join.keys)}`;
    return { fragment: await this.#fragment(side), shuffle: () => this.#shuffle(side, join.keys, purpose) };
  }

  async #topN(node: NodeOf<'topN'>): Promise<Fragment> {
    const columns = this.#needs.ofEdge(node, node.child);
    let input = await this.#fragment(node.child);
    if (!clusters(input, node.per)) {
      const best = fuse(input, `partial top ${node.limit}`, (rows) => topNSql(rows, node, columns));
      const purpose = `merge each task's top ${node.limit} ${by(node.per)}`;
      input = (await this.#exchanges.shuffle(best, node.per, { columns, purpose })).fragment;
    }
    return fuse(input, `top ${node.limit}`, (rows) => topNSql(rows, node, columns, node.rank));
  }

  async #union(node: NodeOf<'union'>): Promise<Fragment> {
    const inputs = await Promise.all(node.children.map((child) => this.#fragment(child)));
    return {
      branches: inputs.flatMap((input) => input.branches),
      distribution: ANY,
      bytes: inputs.reduce((sum, input) => sum + input.bytes, 0),
      isCostly: inputs.some((input) => input.isCostly),
      steps: [`union of ${inputs.map((input) => `(${input.steps.join(', ')})`).join(' and ')}`],
    };
  }
}
