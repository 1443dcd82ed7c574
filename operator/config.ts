// What the chart tells the operator.

export interface OperatorConfig {
  /** The image of a job that names none. */
  readonly image: string;
  readonly imagePullPolicy: string;
  /** Every job's token is derived from this, so the operator never has to read one back. */
  readonly tokenKey: string;
}
