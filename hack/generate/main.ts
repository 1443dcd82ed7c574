// `npm run generate` writes the generated files. With `--check` it fails if one is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { chartCrd, JOBS, plainCrd, pluralOf, SCHEDULES } from './crd.ts';
import { fieldReference, metricReference } from './references.ts';

const FILES: Readonly<Record<string, () => string>> = {
  ...Object.fromEntries(
    [JOBS, SCHEDULES].flatMap((resource) => [
      [`crds/${pluralOf(resource)}.yaml`, () => plainCrd(resource)],
      [`charts/quern/templates/crd-${pluralOf(resource)}.yaml`, () => chartCrd(resource)],
    ]),
  ),
  'docs/fields.md': fieldReference,
  'docs/metrics.md': metricReference,
};

const { check } = parseArgs({ options: { check: { type: 'boolean' } } }).values;

for (const [path, generate] of Object.entries(FILES)) {
  const [file, text] = [new URL(`../../${path}`, import.meta.url), generate()];
  if (existsSync(file) && readFileSync(file, 'utf8') === text) continue;
  if (check) {
    console.error(`${path} is out of date. Run: npm run generate`);
    process.exitCode = 1;
  } else {
    writeFileSync(file, text);
    console.error(`Wrote ${path}`);
  }
}
