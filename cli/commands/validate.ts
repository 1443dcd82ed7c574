// `quern validate`
import { definitionIn, loadJob, type ManifestFlags } from '../manifest.ts';

export async function validate(file: string, flags: ManifestFlags & { readonly schema?: boolean }): Promise<void> {
  if (flags.schema) {
    const { schemaOf } = await import('../../console/form.ts');
    process.stdout.write(`${JSON.stringify(schemaOf(await definitionIn(file, flags)))}\n`);
    return;
  }
  const { kind, metadata } = await loadJob(file, flags);
  process.stdout.write(`${kind} ${metadata.name} is valid.\n`);
}
