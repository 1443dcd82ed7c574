// The rules that the analyses' references share, in plain JavaScript. None of this is the product's code.

export const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
export const byId = (a, b) => (typeof a === 'string' ? byBytes(a, b) : Number(a > b) - Number(a < b));

export function groups(items, keyOf) {
  return [...Map.groupBy(items, keyOf)];
}

export function selected(actions, { startDate = '0', endDate = '9' }) {
  const dayOf = (action) => action.date ?? action.action_time.slice(0, 10);
  return actions.filter(
    (action) => action.action_time !== null && dayOf(action) >= startDate && dayOf(action) <= endDate,
  );
}

/** In milliseconds. Only a shop in another zone than UTC states it. */
export const instantOf = (action) => action.instant ?? Date.parse(`${action.action_time}Z`);

/** Each session's id, with its actions in order. `sessionGap` is in minutes, as in `7m`. */
export function visitsOf(actions, params) {
  const inOrder = selected(actions, params).toSorted(
    (a, b) => instantOf(a) - instantOf(b) || byBytes(a.action_time, b.action_time),
  );
  if (!params.sessionGap) return groups(inOrder, (action) => action.session_id).filter(([id]) => id !== null);
  const minutes = (action) => instantOf(action) / 60_000;
  const users = groups(inOrder, (action) => action.user_id).filter(([user]) => user !== null);
  return users.flatMap(([user, own]) => {
    const visits = [];
    for (const [index, action] of own.entries()) {
      const pause = index === 0 ? Infinity : (minutes(action) - minutes(own[index - 1])).toFixed(6);
      if (pause > Number.parseInt(params.sessionGap, 10)) visits.push([`${user}-${visits.length + 1}`, []]);
      visits.at(-1)[1].push(action);
    }
    return visits;
  });
}
