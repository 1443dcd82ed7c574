// A report for a job's status and a pod's log, which more people may read than its results.
import type { Report } from '../../api/report.ts';
import { withoutHotKeys } from './advice/partitions.ts';

export function reportWithoutValues({ warningsWithoutValues = [], ...report }: Report): Report {
  const warnings = report.warnings.map((message, index) => warningsWithoutValues[index] ?? message);
  return { ...report, warnings: [...new Set(warnings)], advice: report.advice?.map(withoutHotKeys) };
}
