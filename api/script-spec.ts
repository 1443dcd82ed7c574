// A manifest's `script`.
import { z } from 'zod';
import { path } from './fields.ts';
import { withRules } from './rule.ts';

const configMap = z.strictObject({
  name: z.string().min(1).max(253).describe("The ConfigMap's name, in the job's namespace."),
  key: z
    .string()
    .max(253)
    .regex(/^[-\w][-.\w]*$/, 'must be a file name such as job.ts')
    .describe('The key that holds the script. It may import the other keys.'),
});

export const scriptSpec = withRules(
  z.strictObject({
    path: path
      .optional()
      .describe("The script's file: `s3://`, relative to the manifest in a local run, or on a volume."),
    inline: z.string().min(1).optional().describe("The script's text."),
    configMap: configMap
      .optional()
      .describe(
        "A ConfigMap that holds it. A local run looks in the manifest's file, and then for a file named `key`.",
      ),
  }),
  {
    cel: '[has(self.path), has(self.inline), has(self.configMap)].exists_one(given, given)',
    holds: (script) => [script.path, script.inline, script.configMap].filter(Boolean).length === 1,
    message: 'needs exactly one of path, inline and configMap',
  },
);
export type ScriptSpec = z.output<typeof scriptSpec>;

/** Where a driver's pod mounts the ConfigMap. */
export const SCRIPT_MOUNT = '/quern/script';
