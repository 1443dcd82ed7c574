// A connector is one kind of external system, as a source of tables, a source of streams, or a sink.
import type { SplitReader } from './split.ts';

import type { StreamProvider } from './stream-source.ts';
import type { SinkProvider } from './table-sink.ts';
import type { SourceProvider } from './table-source.ts';

export interface Connector {
  /** Tasks find it by this name. */
  readonly name: string;
  /** The field of an input, or of the output, that selects it. */
  readonly field: string;
  readonly source?: () => Promise<SourceProvider>;
  readonly reader?: () => Promise<SplitReader>;
  readonly stream?: () => Promise<StreamProvider>;
  /** Closes the clients that a process keeps from query to query. */
  readonly close?: () => Promise<void>;
  readonly sink?: () => Promise<SinkProvider>;
}

export type Connectors = readonly Connector[];

/** The connector whose field an input's spec has. */
export function connectorOfInput(connectors: Connectors, spec: object): Connector | undefined {
  return connectors.find(({ field }) => Reflect.get(spec, field) !== undefined);
}

/** Of the connectors whose fields the output has, in the list's order. */
export function sinksOfOutput(connectors: Connectors, output: object = {}): Promise<SinkProvider[]> {
  return Promise.all(connectors.flatMap(({ field, sink }) => (sink && Reflect.get(output, field) ? [sink()] : [])));
}
