// The one measure of a set of rows: of a source, of a step of a plan, and of a finished stage.

export interface Statistics {
  readonly rows: number;
  readonly bytes: number;
}
