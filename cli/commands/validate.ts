// `quern validate`
import { loadJob, type ManifestFlags } from '../manifest.ts';

export async function validate(file: string, flags: ManifestFlags): Promise<void> {
  const { metadata } = await loadJob(file, flags);
  process.stdout.write(`AnalysisJob ${metadata.name} is valid.\n`);
}
