// `npm start`: sets the project up and runs the session analysis on mock data. Arguments go to `quern run`.
import { run } from './setup/commands.mjs';
import { installAndBuild } from './setup/install.mjs';

installAndBuild();
process.on('SIGINT', () => undefined); // Ctrl-C reaches the job too, which then cleans up.
process.exitCode = run(process.execPath, [
  'dist/cli/bin.cjs',
  'run',
  'jobs/session/mock.yaml',
  ...process.argv.slice(2),
]);
