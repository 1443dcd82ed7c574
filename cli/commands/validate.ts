// `quern validate`
import { loadJob, type ManifestFlags } from '../manifest.ts';

export async function validate(file: string, flags: ManifestFlags): Promise<void> {
  const { kind, metadata } = await loadJob(file, flags);
  process.stdout.write(`${kind} ${metadata.name} is valid.\n`);
}
