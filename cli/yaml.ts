// Reads YAML's scalars as kubectl does, so that a manifest means the same to both.
import { type Document, parseAllDocuments, type ScalarTag } from 'yaml';
import { JobError, messageOf } from '../common/errors.ts';
import { withoutPasswords } from '../common/validate.ts';

function scalar(name: string, test: RegExp, resolve: ScalarTag['resolve']): ScalarTag {
  return { tag: `tag:yaml.org,2002:${name}`, default: true, test, resolve };
}

function exact(value: number, text: string, onError: (message: string) => void): number {
  if (Math.abs(value) > Number.MAX_SAFE_INTEGER)
    onError(`${text} is above 2^53 and would lose digits. Put it in quotes`);
  return value;
}

function integer(text: string): number {
  const digits = text.replace(/^[+-]|_/g, '');
  return (text.startsWith('-') ? -1 : 1) * Number(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
}

// YAML 1.1 without its days and base-60 numbers, which kubectl leaves as text.
const SCALARS: ScalarTag[] = [
  scalar('null', /^(~|null|Null|NULL)?$/, () => null),
  scalar('bool', /^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/, () => true),
  scalar('bool', /^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/, () => false),
  scalar('int', /^[+-]?(0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|\d[\d_]*)$/, (text, onError) =>
    exact(integer(text), text, onError),
  ),
  scalar('float', /^[+-]?(\.\d+|\d[\d_]*(\.[\d_]*)?)([eE][+-]?\d+)?$/, (text, onError) =>
    exact(Number(text.replaceAll('_', '')), text, onError),
  ),
];

/** The API server drops a field whose value is null. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, field]) => (field === null ? [] : [[key, withoutNulls(field)]])),
  );
}

function valueOfDocument(document: Document, source: string): unknown {
  try {
    const [fault] = [...document.errors, ...document.warnings];
    if (fault) throw new Error(fault.message.split('\n')[0]?.replace(/:$/, '.'));
    return withoutNulls(document.toJS());
  } catch (error) {
    throw new JobError('InvalidSpec', withoutPasswords(`${source}: ${messageOf(error)}`));
  }
}

/** One value for each document. `source` names the text in an error. */
export function parseYaml(text: string, source: string): unknown[] {
  const documents = parseAllDocuments(text, {
    schema: 'failsafe',
    customTags: SCALARS,
    merge: true,
    logLevel: 'error',
  });
  return [...documents].map((document) => valueOfDocument(document, source));
}
