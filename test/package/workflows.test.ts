// The GitHub workflows cannot run here, so they are linted, with the scripts in them.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { condaProgram } from '../../hack/setup/tools.mjs';
import { ROOT } from '../support/quern.ts';

const FOLDER = join(ROOT, '.github/workflows');

it.for(readdirSync(FOLDER))('has a %s that actionlint accepts', (name) => {
  const [actionlint, shellcheck] = ['actionlint', 'shellcheck'].map((program) =>
    condaProgram(program, program, program),
  );
  const ended = spawnSync(actionlint, [`-shellcheck=${shellcheck}`, join(FOLDER, name)], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect(ended).toMatchObject({ status: 0, stdout: '' });
});
