// The one list of connectors. Each part is loaded only by a job that uses it.
import type { Connectors } from '../catalog/connector.ts';

export const CONNECTORS: Connectors = [
  { name: 'files', field: 'path' },
  { name: 'mysql', field: 'mysql' },
  { name: 'kafka', field: 'kafka' },
];
