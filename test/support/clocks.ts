// Moves a shop's actions to the hours around a change of the clocks. Local times come from Intl, and not from the product.
const HOUR = 3_600_000;

export const CLOCK_CHANGES = [
  ['Europe/Berlin', '2026-03-29T01:00:00Z'],
  ['Europe/Berlin', '2026-10-25T01:00:00Z'],
  ['Europe/London', '2026-10-25T01:00:00Z'],
  ['America/Santiago', '2024-04-07T03:00:00Z'],
  ['America/Santiago', '2024-09-08T04:00:00Z'],
  ['Australia/Lord_Howe', '2026-04-04T15:00:00Z'],
];

const plain = (time) => new Date(time).toISOString().replace('T', ' ').slice(0, 19);

/** Each action has its `instant`, its local `action_time`, and as `written` one of five spellings, one of them local. */
export function acrossChange(shop, [timeZone, moment]) {
  const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  const clockAt = (instant) => Date.parse(`${format.format(instant)}Z`);
  const change = Date.parse(moment);
  const offsets = [change - 1000, change].map((instant) => clockAt(instant) - instant);
  const firstShowing = (clock) =>
    Math.min(...[change, ...offsets.map((offset) => clock - offset)].filter((instant) => clockAt(instant) >= clock));
  const actions = shop.actions.map((action, row) => {
    const instant = change - 2 * HOUR + (Date.parse(`${action.action_time}Z`) % (4 * HOUR));
    if (row % 5 === 4) {
      const clock = instant + offsets[0];
      return { ...action, date: null, action_time: plain(clock), instant: firstShowing(clock), written: plain(clock) };
    }
    const spellings = [
      new Date(instant).toISOString(),
      `${plain(instant + 5.5 * HOUR)} +05:30`,
      instant,
      instant / 1000,
    ];
    return { ...action, date: null, action_time: plain(clockAt(instant)), instant, written: spellings[row % 5] };
  });
  return { ...shop, actions };
}

/** The shop as its files hold it. */
export const asWritten = (shop) => ({
  ...shop,
  actions: shop.actions.map((action) => ({ ...action, action_time: action.written })),
});

/** Sessions of 20 seconds. The clocks of Berlin show the first backwards, the second before it, and the third an hour too long. */
export const SHORT_SESSIONS = [
  ['autumn', 1, '2026-10-25T00:59:50Z'],
  ['autumn', 2, '2026-10-25T01:00:10Z'],
  ['later', 1, '2026-10-25T01:00:00Z'],
  ['later', 2, '2026-10-25T01:00:20Z'],
  ['spring', 1, '2026-03-29T00:59:50Z'],
  ['spring', 2, '2026-03-29T01:00:10Z'],
].map(([session_id, page_id, time]) => ({ session_id, page_id, time }));
