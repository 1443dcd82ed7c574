// The manual's links lead somewhere, and its YAML is accepted.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { jobSpec, manifest } from '../../api/analysis-job.ts';
import { scheduleManifest, scheduleSpec } from '../../api/schedule.ts';
import { allExamples, PAGES, proseOf } from '../support/docs.ts';
import { ROOT } from '../support/quern.ts';

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w\- ]/g, '')
    .replaceAll(' ', '-');
const anchorsIn = (page) => [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => anchorOf(heading));
const linksIn = (page) => [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => link);

it('has no broken link', () => {
  const broken = PAGES.flatMap((page) =>
    linksIn(page)
      .filter((link) => {
        const [path, anchor] = link.split('#');
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (anchor && !anchorsIn(target).includes(anchor));
      })
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

it('lists every page in the README', () => {
  expect(linksIn('README.md')).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

const chart = JSON.parse(readFileSync(join(ROOT, 'charts/quern/values.schema.json'), 'utf8'));
const JOB = { analysis: 'session', mockData: { rows: 10 } };

/** An example may show a part: of the chart's values, of a spec, or of an input. The rest is filled in. */
function checked(example) {
  if (example.kind) return (example.kind === 'AnalysisJob' ? manifest : scheduleManifest).safeParse(example);
  if (example.spec?.schedule) return scheduleSpec.safeParse({ ...example.spec, jobTemplate: { spec: JOB } });
  if (example.spec) return jobSpec.safeParse(example.spec);
  if (example.select) return jobSpec.safeParse({ ...JOB, inputs: { actions: { path: 'a.jsonl', ...example } } });
  if (example.inputs?.clicks) return jobSpec.safeParse({ analysis: 'ad-clicks', checkpoint: 'state', ...example });
  if (Object.keys(example)[0] in chart.properties)
    return z.fromJSONSchema({ ...chart, required: [] }).safeParse(example);
  return jobSpec.safeParse({ ...JOB, ...example });
}

it.for(allExamples('yaml'))('accepts the YAML example %s', ([, text]) => {
  expect(checked(parse(text)).error).toBeUndefined();
});
