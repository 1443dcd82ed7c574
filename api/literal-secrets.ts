// Refuses a secret that a spec's `env` gives as plain text, since whoever may read the job could read it.
import type { UnzonedSpec } from './analysis-job.ts';
import type { ValidationRule } from './rule.ts';

const AWS_SECRETS = ['AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN', 'AWS_CONTAINER_AUTHORIZATION_TOKEN'];
/** The fields that name a secret's variable. */
const OF_SPEC = ['output.mysql.passwordEnv', 'output.mysql.tls.keyEnv', 'spark.tokenEnv', 'spark.tls.keyEnv'];
const OF_INPUT = ['mysql.passwordEnv', 'mysql.tls.keyEnv', 'kafka.sasl.passwordEnv', 'kafka.tls.keyEnv'];
/** Kubernetes puts another variable's value in its place. */
const REFERENCE = '$(';

function valueAt(root: unknown, path: string): unknown {
  return path.split('.').reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], root);
}

function listAt(root: unknown, path: string): unknown[] {
  const value = valueAt(root, path);
  return Array.isArray(value) ? value : [];
}

function secretVariablesOf(spec: UnzonedSpec): Set<unknown> {
  return new Set([
    ...AWS_SECRETS,
    ...OF_SPEC.flatMap((path) => valueAt(spec, path) ?? []),
    ...Object.values(spec.inputs ?? {}).flatMap((input) => OF_INPUT.flatMap((path) => valueAt(input, path) ?? [])),
    ...Object.values(spec.spark?.confEnv ?? {}),
  ]);
}

function hasLiteralSecret(spec: UnzonedSpec, env: readonly unknown[]): boolean {
  const secrets = secretVariablesOf(spec);
  return env.some((variable) => {
    const value = String(valueAt(variable, 'value') ?? '');
    return secrets.has(valueAt(variable, 'name')) && value !== '' && !value.startsWith(REFERENCE);
  });
}

/** CEL: whether any of these fields of `root` names the variable `e`. */
function isNamedCel(root: string, paths: readonly string[]): string {
  const isNamed = (path: string): string => {
    const steps = path.split('.').map((_, index, keys) => `has(${root}.${keys.slice(0, index + 1).join('.')})`);
    return `${steps.join(' && ')} && ${root}.${path} == e.name`;
  };
  return paths.map(isNamed).join(' || ');
}

const IS_SECRET_CEL = [
  `e.name in ${JSON.stringify(AWS_SECRETS)}`,
  isNamedCel('self', OF_SPEC),
  `has(self.inputs) && self.inputs.exists(n, ${isNamedCel('self.inputs[n]', OF_INPUT)})`,
  'has(self.spark) && has(self.spark.confEnv) && self.spark.confEnv.exists(k, self.spark.confEnv[k] == e.name)',
].join(' || ');

const CURE =
  'as a plain value, which every reader of the job would see. Put it in a Secret, and use valueFrom.secretKeyRef or envFrom';

export const NO_SECRET_IN_ENV: ValidationRule<UnzonedSpec> = {
  cel: `!has(self.env) || self.env.all(e, !has(e.value) || e.value == '' || e.value.startsWith('${REFERENCE}') || !(${IS_SECRET_CEL}))`,
  holds: (spec) => !hasLiteralSecret(spec, spec.env ?? []),
  message: `has a password, token or key in env ${CURE}`,
};

/** It has no CEL, which cannot look into a pod template. */
export const NO_SECRET_IN_TEMPLATES: Omit<ValidationRule<UnzonedSpec>, 'cel'> = {
  holds(spec) {
    const pods = [spec.driver, spec.executor].map((role) => role?.podTemplate?.spec);
    const containers = pods.flatMap((pod) => [...listAt(pod, 'containers'), ...listAt(pod, 'initContainers')]);
    return !hasLiteralSecret(
      spec,
      containers.flatMap((container) => listAt(container, 'env')),
    );
  },
  message: `has a password, token or key in a podTemplate's env ${CURE}`,
};
