// A prepared job's form.
import { type Html, html } from '../../common/html/markup.ts';
import type { JobForm, RunParams } from '../backend.ts';
import { type FormField, faultsOf, fieldsOf } from '../form.ts';
import { jobPath, type View } from './frame.ts';
import { purposeOf } from './lists.ts';

export interface FormState {
  /** An earlier run's, to start from. */
  readonly like?: RunParams | undefined;
  /** What was sent, and why it was refused. */
  readonly posted?: Readonly<Record<string, string>>;
  readonly fault?: string;
}

const WORDS = new Map([
  ['true', 'Yes'],
  ['false', 'No'],
]);
const worded = (text: string): string => WORDS.get(text) ?? text;

function controlOf({ kind, choices, fallback, isRequired }: FormField, attributes: Html, text: string): Html {
  if (kind === 'choice') {
    const unset =
      (!isRequired || !text) && html`<option value="">${fallback ? `${worded(fallback)}, the default` : ''}</option>`;
    const options = [...new Set([...choices.map(String), ...(text ? [text] : [])])].map(
      (choice) => html`<option value="${choice}"${choice === text && html` selected`}>${worded(choice)}</option>`,
    );
    return html`<select ${attributes}>${unset}${options}</select>`;
  }
  if (kind === 'json')
    return html`<textarea ${attributes} rows="2" placeholder="${fallback || 'JSON'}">${text}</textarea>`;
  const type = kind === 'date' && /^(\d{4}-\d\d-\d\d)?$/.test(text) ? 'date' : 'text';
  return html`<input ${attributes} type="${type}" value="${text}" placeholder="${fallback}"${kind === 'number' && html` inputmode="decimal"`}>`;
}

function fieldOf(field: FormField, index: number, text: string, fault: string | undefined): Html {
  const { name, label, hint, kind, isRequired } = field;
  const id = `field-${index}`;
  const attributes = html`id="${id}" name="${name}" aria-describedby="${id}-help"${isRequired && html` required`}${fault && html` aria-invalid="true"`}`;
  const help = [hint, kind === 'list' && 'Put commas between them.'].filter(Boolean).join(' ');
  return html`<div><label for="${id}">${label}${isRequired && html` <span class="soft">required</span>`}</label>${controlOf(field, attributes, text)}
    <div id="${id}-help">${fault && html`<p class="fault">${fault}</p>`}${help && html`<p class="note">${help}</p>`}</div></div>`;
}

export function formView(job: JobForm, { like, posted = {}, fault }: FormState): View {
  const fields = fieldsOf(job).toSorted(
    (a, b) => Number(a.schema.type === 'boolean') - Number(b.schema.type === 'boolean'),
  );
  const earlier = like && new Map(fieldsOf({ ...job, params: like }).map(({ name, prepared }) => [name, prepared]));
  const faults = fault ? faultsOf(fields, fault) : new Map<string, string>();
  const controls = fields.map((field, index) => {
    const text = Object.hasOwn(posted, field.name)
      ? posted[field.name]
      : earlier
        ? earlier.get(field.name)
        : field.prepared;
    return fieldOf(field, index, text ?? '', faults.get(field.name));
  });
  const refusal =
    fault &&
    html`<section class="card bad" role="alert"><h3>It was not started</h3><p>${faults.get('') ?? 'Correct the marked fields.'}</p></section>`;
  return {
    title: job.name,
    section: 'jobs',
    content: html`<p class="trail"><a href="/">Jobs</a> <span class="soft">/ ${job.place}</span></p><h1>${job.name}</h1><p class="soft">${purposeOf(job)}</p>
      <div class="stack">${refusal}<form class="card" method="post" action="${jobPath(job.id)}">
      <div class="fields">${fields.length > 0 ? controls : html`<p class="soft">This job has nothing to set.</p>`}</div>
      <div class="actions"><button class="primary">Run</button>${fields.length > 0 && html`<span class="note">An empty field is no filter, or takes the value that it shows.</span>`}</div></form></div>`,
  };
}
