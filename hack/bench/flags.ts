// The flags of `npm run bench`, checked.
import { parseArgs } from 'node:util';
import { z } from 'zod';
import { numeric, withFlagNames } from '../../cli/numeric-flags.ts';
import { messageOf } from '../../common/errors.ts';
import { validate } from '../../common/validate.ts';
import { die } from '../setup/commands.mjs';
import { WORKLOADS } from './workloads.ts';

const USAGE = 'Usage: npm run bench -- [--rows N] [--rounds N] [--only WORK,...] [--engines spark,duckdb,one]';

const options = {
  rows: { type: 'string', default: '20000000' },
  rounds: { type: 'string', default: '3' },
  only: { type: 'string', default: WORKLOADS.map(({ name }) => name).join() },
  engines: { type: 'string', default: 'spark,duckdb,one' },
} as const;

const count = numeric(z.int().min(1));
const schema = z.object({
  rows: count,
  rounds: count,
  only: z.string().regex(/\w/, 'names no work'),
  engines: z.string(),
});

function given(): z.output<typeof schema> {
  try {
    const { values } = parseArgs({ options });
    return withFlagNames(() => validate(schema, values));
  } catch (error) {
    return die(`${messageOf(error)}\n${USAGE}`);
  }
}

export const flags = given();
