// `npm run generate` writes the generated files. With `--check` it fails if one is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { ROOT } from '../setup/commands.mjs';
import { alertRules } from './alerts.ts';
import { chartCrd, JOBS, plainCrd, pluralOf, SCHEDULES } from './crd.ts';
import { dashboardJson } from './dashboards/board.ts';
import { FLEET } from './dashboards/fleet.ts';
import { STREAMS } from './dashboards/streams.ts';
import { TUNING } from './dashboards/tuning.ts';
import { layerOverrides } from './layers.ts';
import { fieldReference, metricReference } from './references.ts';

const FILES: Readonly<Record<string, () => string>> = {
  ...Object.fromEntries(
    [JOBS, SCHEDULES].flatMap((resource) => [
      [`crds/${pluralOf(resource)}.yaml`, () => plainCrd(resource)],
      [`charts/quern/templates/crd-${pluralOf(resource)}.yaml`, () => chartCrd(resource)],
    ]),
  ),
  'charts/quern/dashboards/fleet.json': () => dashboardJson(FLEET),
  'charts/quern/dashboards/tuning.json': () => dashboardJson(TUNING),
  'charts/quern/dashboards/streams.json': () => dashboardJson(STREAMS),
  'charts/quern/alerts/rules.yaml': alertRules,
  'biome.layers.json': () => layerOverrides(ROOT),
  'docs/fields.md': fieldReference,
  'docs/metrics.md': metricReference,
};

const { check } = parseArgs({ options: { check: { type: 'boolean' } } }).values;

for (const [path, generate] of Object.entries(FILES)) {
  const file = new URL(`../../${path}`, import.meta.url);
  const text = generate();
  if (existsSync(file) && readFileSync(file, 'utf8') === text) continue;
  if (check) {
    console.error(`${path} is out of date. Run: npm run generate`);
    process.exitCode = 1;
  } else {
    writeFileSync(file, text);
    console.error(`Wrote ${path}`);
  }
}
