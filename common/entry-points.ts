// Where the files lie that Quern starts or reads as it runs. This module is one folder deep, in the source and in the bundle alike.
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';

const place = (path: string): URL => new URL(`../${path}`, import.meta.url);
const ENDING = extname(import.meta.url);

export const LIBRARY = place(`runtime/index${ENDING}`);
export const WORKER = place(`runtime/executor/udf/worker${ENDING}`);

// The command runs only from the bundle.
export const COMMAND = fileURLToPath(place('cli/bin.cjs'));
export const JANITOR = fileURLToPath(place('cli/local/janitor.js'));
export const PACKAGE_JSON = place('../package.json');
