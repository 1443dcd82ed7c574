// Each batch analysis with parameters that make it read all its inputs, and with its reference.
import { expectedAreaTables } from './area-reference.ts';
import { expectedPageTables } from './page-reference.ts';
import { expectedSessionTables } from './session-reference.ts';

export const ANALYSES = [
  { analysis: 'session', params: { startAge: 15, sampleSize: 20 }, expected: expectedSessionTables },
  { analysis: 'page-conversion', params: { targetPageFlow: [1, 2, 3, 1] }, expected: expectedPageTables },
  { analysis: 'area-top-products', params: { top: 20 }, expected: expectedAreaTables },
];
