// The parameters of the session analysis, and the inputs that they make it read.
import { z } from 'zod';
import type { InputTable } from '../../runtime/index.ts';
import { ACTIONS, USERS } from '../shop/inputs.ts';
import { id, inOrder, many, one, oneOr, phrases, sessionGap, text, wholeNumber } from '../shop/params.ts';
import { actionsTable, dayParams, hasDaysInOrder } from '../shop/selection.ts';
import { INSTANT, sessionColumn } from '../shop/visits.ts';

export const sessionParams = z
  .strictObject({
    ...dayParams,
    startAge: one(wholeNumber(0)).meta({ title: 'Lowest age' }),
    endAge: one(wholeNumber(0)).meta({ title: 'Highest age' }),
    professionals: many(text).meta({ title: 'Professions', description: 'Users with any of these.' }),
    cities: many(text).meta({ description: 'Users who live in any of these.' }),
    sex: one(text).meta({ description: 'As the data spells it.' }),
    keywords: phrases.meta({ description: 'Sessions that searched for any of these. For one with a comma: ["a, b"].' }),
    categoryIds: many(text).meta({ title: 'Categories', description: 'Sessions that clicked any of these ids.' }),
    sessionGap,
    sampleSize: oneOr(wholeNumber(0), 1000).meta({ description: 'Sessions in the sample.' }),
    seed: oneOr(id, '0').meta({ description: 'Another number picks another sample.' }),
  })
  .refine(...hasDaysInOrder)
  .refine(({ startAge, endAge }) => inOrder(startAge, endAge), 'has a startAge above its endAge');

export type SessionParams = z.output<typeof sessionParams>;

/** The columns of `users` that the filters look at. */
export function userColumns({ startAge, endAge, professionals, cities, sex }: SessionParams): string[] {
  const filters = { age: startAge ?? endAge, professional: professionals, city: cities, sex };
  return Object.entries(filters).flatMap(([column, value]) => (value === undefined ? [] : [column]));
}

export function sessionInputs(params: SessionParams): Record<string, InputTable> {
  const ofUser = userColumns(params);
  const actions = actionsTable(params, {
    required: [sessionColumn(params), 'action_time', ...(ofUser.length > 0 ? ['user_id'] : [])],
    optional: ACTIONS.map(({ name }) => name).filter((name) => name !== 'city_id' && name !== 'session_id'),
    instant: INSTANT,
  });
  return ofUser.length > 0 ? { actions, users: { columns: USERS, required: ['user_id', ...ofUser] } } : { actions };
}
