// The entry for `quern generate --rate`, which writes what a stream then reads. It loads no DuckDB.
export { outputError } from '../storage/staging/staging.ts';
export { stagingAt } from '../storage/staging/staging-choice.ts';
export { openProducer } from './connectors.ts';
