// A connector is one kind of external system, as a source of tables, a source of streams, or a sink.

export interface Connector {
  /** Tasks find it by this name. */
  readonly name: string;
  /** The field of an input, or of the output, that selects it. */
  readonly field: string;
}

export type Connectors = readonly Connector[];
