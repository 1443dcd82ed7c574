// A manifest's YAML and its schema. The api tier puts the same cases to the API server.
import { expect, it } from 'vitest';
import { jobSpec } from '../../api/analysis-job.ts';
import { scheduleSpec } from '../../api/schedule.ts';
import { parseYaml } from '../../cli/yaml.ts';
import { validate } from '../../common/validate.ts';
import { slotsOf } from '../../operator/schedule/slots.ts';
import {
  ACCEPTED,
  ACCEPTED_SCHEDULES,
  REFUSED,
  REFUSED_SCHEDULES,
  SECRET,
  scheduleOf,
  specOf,
  WITH_SECRETS,
  YAML_SCALARS,
} from '../support/spec-cases.ts';

it.for(ACCEPTED)('accepts %j', (fields) => {
  expect(() => validate(jobSpec, specOf(fields), 'spec')).not.toThrow();
});

it.for(REFUSED)('refuses %j', ([fields, named]) => {
  expect(() => validate(jobSpec, specOf(fields), 'spec')).toThrow(named);
});

it.for(WITH_SECRETS)('refuses the secret in %j, and does not repeat it', ([fields, named]) => {
  const check = () => validate(jobSpec, specOf(fields), 'spec');
  expect(check).toThrow(named);
  expect(check).not.toThrow(SECRET);
});

it.for(ACCEPTED_SCHEDULES)('accepts the schedule %j', (fields) => {
  expect(() => slotsOf(validate(scheduleSpec, scheduleOf(fields), 'spec'))).not.toThrow();
});

it.for(REFUSED_SCHEDULES)('refuses the schedule %j', ([fields, named]) => {
  expect(() => validate(scheduleSpec, scheduleOf(fields), 'spec')).toThrow(named);
});

it.for(Object.entries(YAML_SCALARS))('reads the scalar %s as kubectl does', ([text, value]) => {
  expect(parseYaml(`value: ${text}`, 'job.yaml')).toEqual([{ value }]);
});
