// The built-in analyses, by the name that a manifest gives.
import type { Analysis } from '../api/analysis-job.ts';
import type { JobDefinition } from '../runtime/index.ts';
import { adClicks } from './ad-clicks/index.ts';
import { areaTopProducts } from './area-top-products/index.ts';
import { pageConversion } from './page-conversion/index.ts';
import { session } from './session/index.ts';

export const ANALYSES: Readonly<Record<Analysis, JobDefinition>> = {
  session,
  'page-conversion': pageConversion,
  'area-top-products': areaTopProducts,
  'ad-clicks': adClicks,
};
