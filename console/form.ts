// The JSON Schema of a job's parameters as a form's fields, and the parameters from what was filled in.

import { z } from 'zod';
import { JobError } from '../common/errors.ts';
import { capitalized } from '../common/words.ts';
import type { JobDefinition } from '../runtime/index.ts';
import type { JobForm, RunParams } from './backend.ts';

interface JsonSchema {
  readonly type?: string;
  readonly format?: string;
  readonly title?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly unknown[];
  readonly items?: JsonSchema;
  readonly prefixItems?: readonly JsonSchema[];
  readonly anyOf?: readonly JsonSchema[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
}

export interface FormField {
  readonly name: string;
  readonly label: string;
  readonly hint: string | undefined;
  readonly kind: 'text' | 'number' | 'date' | 'choice' | 'list' | 'json';
  readonly isRequired: boolean;
  /** What the manifest gives it, and what it is when left empty. */
  readonly prepared: string;
  readonly fallback: string;
  readonly choices: readonly unknown[];
  readonly schema: JsonSchema;
}

/** zod leaves out a default that a transform gives, so each field is asked for its own. */
export function schemaOf({ params }: Pick<JobDefinition, 'params'>): RunParams {
  const schema = params ? z.toJSONSchema(params, { io: 'input', unrepresentable: 'any' }) : undefined;
  for (const [name, field] of Object.entries<z.ZodType>(params instanceof z.ZodObject ? params.shape : {})) {
    const { data } = field.safeParse(undefined);
    const described = schema?.properties?.[name];
    if (typeof described === 'object' && ['string', 'number', 'boolean'].includes(typeof data))
      described.default ??= data;
  }
  return { ...schema };
}

const isPlain = (value: unknown): boolean => typeof value !== 'object' && !String(value).includes(',');
const isNumeric = ({ type }: JsonSchema): boolean => type === 'integer' || type === 'number';

/** For a parameter that the manifest gives and no schema describes. */
function guessed(value: unknown): JsonSchema {
  if (Array.isArray(value)) return { type: 'array', items: guessed(value[0] ?? '') };
  return { type: value === null ? 'string' : typeof value };
}

function kindOf(schema: JsonSchema, value: unknown): FormField['kind'] {
  if (schema.enum || schema.type === 'boolean') return 'choice';
  if (schema.type === 'array') {
    const isFlat =
      !schema.prefixItems &&
      !['object', 'array'].includes(schema.items?.type ?? '') &&
      (!Array.isArray(value) || value.every(isPlain));
    return isFlat ? 'list' : 'json';
  }
  if (schema.type === 'object' || /[\r\n]/.test(String(value))) return 'json';
  // A date picker cannot show `yesterday`.
  if (schema.format === 'date' && /^(\d{4}-\d\d-\d\d)?$/.test(String(value ?? ''))) return 'date';
  return isNumeric(schema) ? 'number' : 'text';
}

function textOf(kind: FormField['kind'], value: unknown): string {
  if (value === undefined || value === null) return '';
  return kind === 'json' ? JSON.stringify(value) : [value].flat().join(', ');
}

/** `startAge` reads `Start age`. */
function labelOf(name: string): string {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replaceAll('_', ' ')
    .toLowerCase();
  return capitalized(words);
}

export function fieldsOf({ schema: whole, params }: JobForm): FormField[] {
  const { properties = {}, required = [] } = whole as JsonSchema;
  return [...new Set([...Object.keys(properties), ...Object.keys(params)])].map((name) => {
    const { anyOf = [], ...own } = Object.hasOwn(properties, name) ? (properties[name] as JsonSchema) : {};
    const first: JsonSchema = { ...anyOf.find(({ type }) => type !== 'null'), ...own };
    // One that may be null has a list of types.
    const described = { ...first, ...(first.type && { type: [first.type].flat().find((type) => type !== 'null') }) };
    const schema = described.type || described.enum ? described : { ...guessed(params[name] ?? ''), ...described };
    const kind = kindOf(schema, params[name]);
    return {
      name,
      kind,
      schema,
      label: schema.title ?? labelOf(name),
      hint: schema.description,
      isRequired: required.includes(name) && schema.default === undefined,
      prepared: textOf(kind, params[name]),
      fallback: textOf(kind, schema.default),
      choices: schema.enum ?? [true, false],
    };
  });
}

/** What is no exact number stays text, for the job's own schema to take or to refuse. */
function scalarOf(schema: JsonSchema, text: string): unknown {
  if (schema.type === 'boolean' && /^(true|false)$/i.test(text)) return /^t/i.test(text);
  const isExact = /^[+-]?\d+$/.test(text) ? Number.isSafeInteger(Number(text)) : Number.isFinite(Number(text));
  return isNumeric(schema) && isExact ? Number(text) : text;
}

function parsed({ name, kind, schema, choices }: FormField, text: string): unknown {
  if (kind === 'choice') return choices.find((choice) => String(choice) === text) ?? text;
  // A list in JSON can hold a value with a comma.
  if (kind === 'list' && !/^\[\s*".*"\s*\]$/s.test(text)) {
    const items = text
      .split(/[,，\n]/)
      .map((item) => item.trim())
      .filter(Boolean);
    return items.map((item) => scalarOf(schema.items ?? {}, item));
  }
  if (kind !== 'json' && kind !== 'list') return scalarOf(schema, text);
  try {
    return JSON.parse(text);
  } catch {
    throw new JobError('InvalidSpec', `spec.params.${name} must be JSON, such as {"name": "value"}`);
  }
}

/** A field that was not changed keeps the manifest's own value, and an empty one is unset. */
export function paramsFrom(job: JobForm, posted: Readonly<Record<string, string>>): RunParams {
  const entries = fieldsOf(job).flatMap((field) => {
    const text = Object.hasOwn(posted, field.name) ? (posted[field.name] as string) : field.prepared;
    if (text === field.prepared)
      return Object.hasOwn(job.params, field.name) ? [[field.name, job.params[field.name]]] : [];
    return text.trim() ? [[field.name, parsed(field, text.trim())]] : [];
  });
  return Object.fromEntries(entries);
}

/** The lines of a validation's message, by the field that each is about. The rest is under the empty name. */
export function faultsOf(fields: readonly FormField[], message: string): Map<string, string> {
  const faults = new Map<string, string>();
  const labelled = (words: string, noun = words): string => {
    const { label } = (/[A-Z]/.test(noun) && fields.find(({ name }) => name === noun)) || {};
    return label ? `${words === noun ? '' : 'a '}"${label}"` : words;
  };
  for (const line of message.split('\n')) {
    const [, name, rest] = /^spec\.params\.([^. ]+)\S* (.*)/.exec(line) ?? [];
    const field = fields.find((one) => one.name === name);
    const text = field
      ? `${field.label} ${rest}.`.replace(/\.\.$/, '.')
      : line.replace(
          /^spec\.params (.*)/,
          (_, all: string) => `The form ${all.replace(/\ban? (\w+)|\b\w+/g, labelled)}`,
        );
    faults.set(field?.name ?? '', [faults.get(field?.name ?? ''), text].filter(Boolean).join('\n'));
  }
  return faults;
}
