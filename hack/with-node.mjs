// Runs a TypeScript file, which takes a newer Node than the project itself does.
import { die, run } from './setup/commands.mjs';
import { modernNode, NO_MODERN_NODE } from './setup/tools.mjs';

const node = modernNode() ?? die(`Cannot run ${process.argv[2]}: ${NO_MODERN_NODE}.`);
process.exitCode = run(node, process.argv.slice(2));
