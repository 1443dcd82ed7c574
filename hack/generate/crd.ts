// The CustomResourceDefinitions, alone and as templates of the chart.
import { stringify } from 'yaml';
import { GROUP, jobSpec, VERSION } from '../../api/analysis-job.ts';
import { SCHEDULE_KIND, scheduleSpec, scheduleStatus } from '../../api/schedule.ts';
import { jobStatus } from '../../api/status.ts';
import { type CelRule, changeRules, PLACEMENT_RULES } from './cluster-rules.ts';
import { type OpenApi, openApiOf } from './openapi.ts';

const NOTICE = '# Generated from api/ by `npm run generate`. Do not edit.\n';
const RULES = 'x-kubernetes-validations';

export interface Resource {
  readonly kind: string;
  readonly shortName: string;
  readonly columns: readonly object[];
  readonly scale?: object;
  readonly schema: OpenApi;
}

const column = (name: string, type: string, jsonPath: string, priority?: 1) => ({ name, type, jsonPath, priority });
const LAST_COLUMNS = [
  column('Age', 'date', '.metadata.creationTimestamp'),
  column('Message', 'string', '.status.message', 1),
];

function withRulesAt(schema: OpenApi, [field, ...below]: readonly string[], rules: readonly CelRule[]): OpenApi {
  if (field === undefined) return { ...schema, [RULES]: [...((schema[RULES] ?? []) as object[]), ...rules] };
  const changed = withRulesAt(schema.properties?.[field] as OpenApi, below, rules);
  return { ...schema, properties: { ...schema.properties, [field]: changed } };
}

const spec = withRulesAt(openApiOf(jobSpec), [], PLACEMENT_RULES);

export const JOBS: Resource = {
  kind: 'AnalysisJob',
  shortName: 'aj',
  columns: [
    column('Analysis', 'string', '.spec.analysis'),
    column('Phase', 'string', '.status.phase'),
    column('Tasks', 'string', '.status.progress'),
    column('Executors', 'integer', '.status.executors.desired'),
    column('Duration', 'string', '.status.duration'),
    column('Attempt', 'integer', '.status.attempt', 1),
    column('Queue', 'string', '.status.queue.name', 1),
    ...LAST_COLUMNS,
  ],
  scale: {
    specReplicasPath: '.spec.executors',
    statusReplicasPath: '.status.executors.ready',
    labelSelectorPath: '.status.executors.selector',
  },
  schema: {
    type: 'object',
    description: 'A data analysis, on a driver pod and its executor pods.',
    required: ['spec'],
    [RULES]: changeRules(Object.keys(spec.properties ?? {})),
    properties: {
      spec: { description: 'What to run, on which data, and at what size.', ...spec },
      status: { description: "The run's progress and outcome.", ...openApiOf(jobStatus) },
    },
  },
};

export const SCHEDULES: Resource = {
  kind: SCHEDULE_KIND,
  shortName: 'saj',
  columns: [
    column('Schedule', 'string', '.spec.schedule'),
    column('Timezone', 'string', '.spec.timeZone'),
    column('Suspend', 'boolean', '.spec.suspend'),
    column('Last', 'date', '.status.lastScheduleTime'),
    column('Next', 'string', '.status.nextScheduleTime'),
    ...LAST_COLUMNS,
  ],
  schema: {
    type: 'object',
    description: 'Makes an AnalysisJob for each slot of a cron schedule.',
    required: ['spec'],
    properties: {
      spec: {
        description: 'When to run which job.',
        ...withRulesAt(openApiOf(scheduleSpec), ['jobTemplate', 'spec'], PLACEMENT_RULES),
      },
      status: { description: 'Its slots and its jobs.', ...openApiOf(scheduleStatus) },
    },
  },
};

export const pluralOf = ({ kind }: Resource): string => `${kind.toLowerCase()}s`;

export function plainCrd(resource: Resource, annotations?: Record<string, string>): string {
  const { kind, shortName, columns, scale, schema } = resource;
  const plural = pluralOf(resource);
  const crd = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}`, annotations },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [shortName] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: schema },
        },
      ],
    },
  };
  // Kubernetes reads YAML 1.1.
  return NOTICE + stringify(crd, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
}

/** Helm never upgrades a chart's crds/ folder, so a CRD is a template that outlives the release. */
export function chartCrd(resource: Resource): string {
  const template = plainCrd(resource, { 'helm.sh/resource-policy': 'keep' }).replaceAll('{{', '{{ "{{" }}');
  return `{{- if .Values.crds.install }}\n${template}{{- end }}\n`;
}
