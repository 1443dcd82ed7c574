// The parameters of the session analysis, and the inputs that they make it read.
import { z } from 'zod';
import type { InputTable } from '../../runtime/index.ts';
import { ACTIONS, USERS } from '../shop/inputs.ts';
import { duration, id, inOrder, many, one, oneOr, text, wholeNumber } from '../shop/params.ts';
import { actionsTable, dayParams, hasDaysInOrder } from '../shop/selection.ts';
import { sessionColumn } from '../shop/visits.ts';

export const sessionParams = z
  .strictObject({
    ...dayParams,
    startAge: one(wholeNumber(0)),
    endAge: one(wholeNumber(0)),
    professionals: many(text),
    cities: many(text),
    sex: one(text),
    keywords: many(text),
    categoryIds: many(text),
    sessionGap: one(duration),
    sampleSize: oneOr(wholeNumber(0), 1000),
    seed: oneOr(id, '0'),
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
  });
  return ofUser.length > 0 ? { actions, users: { columns: USERS, required: ['user_id', ...ofUser] } } : { actions };
}
