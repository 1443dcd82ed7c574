// The AnalysisJob's CustomResourceDefinition, alone and as a template of the chart.
import { stringify } from 'yaml';
import { GROUP, jobSpec, VERSION } from '../../api/analysis-job.ts';
import { jobStatus } from '../../api/status.ts';
import { type OpenApi, openApiOf } from './openapi.ts';

const NOTICE = '# Generated from api/ by `npm run generate`. Do not edit.\n';

const IMMUTABLE = {
  rule: 'self == oldSelf',
  message: 'cannot change: delete the job and apply it again, or give the new job another name',
};

const COLUMNS = [
  { name: 'Analysis', type: 'string', jsonPath: '.spec.analysis' },
  { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
  { name: 'Tasks', type: 'string', jsonPath: '.status.progress' },
  { name: 'Executors', type: 'integer', jsonPath: '.status.executors.desired' },
  { name: 'Duration', type: 'string', jsonPath: '.status.duration' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
];

function resourceSchema(): OpenApi {
  const spec = openApiOf(jobSpec);
  const rules = [...(spec['x-kubernetes-validations'] as object[]), IMMUTABLE];
  return {
    type: 'object',
    description: 'One run of a data analysis, on a driver pod and its executor pods.',
    required: ['spec'],
    properties: {
      spec: {
        description: 'What to run, on which data, and at what size.',
        ...spec,
        'x-kubernetes-validations': rules,
      },
      status: { description: "The run's progress and outcome.", ...openApiOf(jobStatus) },
    },
  };
}

function definition(annotations?: Record<string, string>): string {
  const crd = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `analysisjobs.${GROUP}`, annotations },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind: 'AnalysisJob', plural: 'analysisjobs', singular: 'analysisjob', shortNames: ['aj'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: resourceSchema() },
        },
      ],
    },
  };
  // Kubernetes reads YAML 1.1.
  return NOTICE + stringify(crd, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}

export const plainCrd = (): string => definition();

/** Helm never upgrades a chart's crds/ folder, so the CRD is a template that outlives the release. */
export function chartCrd(): string {
  const template = definition({ 'helm.sh/resource-policy': 'keep' }).replaceAll('{{', '{{ "{{" }}');
  return `{{- if .Values.crds.install }}\n${template}{{- end }}\n`;
}
