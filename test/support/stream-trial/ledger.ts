// Makes the lines of a run, and notes when each arrived. Every line has a user of its own, by which it is traced.
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const PLACES = ['Jiangsu Nanjing', 'Jiangsu Suzhou', 'Hunan Changsha', '湖南 长沙'];
const MALFORMED = [
  ({ time, place, user, ad }) => `${time} ${place} ${user} ${ad} mobile`,
  ({ time, place, user }) => `${time} ${place} ${user}`,
  ({ time, place, user }) => `${time} ${place} ${user} banner`,
  ({ user }) => `upstream timed out for ${user}`,
];
const lineOf = ({ time, place, user, ad }) => `${time} ${place} ${user} ${ad}`;

export class Ledger {
  /** In the order of their arrival. */
  rows = [];
  isWatched = false;
  #draws;
  #oddKinds;
  #users = 0;
  /** Rows of the same moment came with no driver running in between, so none can have been read before another came. */
  #moment = 0;
  #readBefore = 0;
  /** The clicks' own time starts a week ago, and nears the last midnight. */
  #midnight = Math.floor(Date.now() / DAY) * DAY;
  #time = this.#midnight - 7 * DAY;

  constructor(draws, oddKinds) {
    this.#draws = draws;
    this.#oddKinds = oddKinds;
  }

  /** Moves the clicks' time on by this share of what is left, and gives the span that has passed. */
  advance(share) {
    const from = this.#time;
    this.#time += Math.floor((this.#midnight - from) * share);
    return { from, until: this.#time };
  }

  /** At most every third line is odd, which is far from a source that is mostly bad. */
  make(count, { from, until }) {
    return Array.from({ length: count }, (_, index) => {
      const kind = index % 3 === 2 && this.#draws.oneIn(2) ? this.#draws.pick(this.#oddKinds) : 'usual';
      // Half are of the span's last two hours, so that the trend has clicks on both sides of its edge.
      const onTime =
        index < count / 2
          ? from + Math.floor((2 * index * (until - from)) / count)
          : until - this.#draws.below(2 * HOUR);
      const click = {
        time: this.#timeOf(kind, onTime),
        place: this.#draws.pick(PLACES),
        user: ++this.#users,
        ad: this.#draws.between(1, 5),
      };
      const format = kind === 'malformed' ? this.#draws.pick(MALFORMED) : lineOf;
      return { kind, time: click.time, user: String(click.user), line: format(click) };
    });
  }

  /** `source` is a part of the name under which the rows would be set aside. */
  arrived(rows, source) {
    if (this.isWatched) this.#moment++;
    this.rows.push(...rows.map((row) => ({ ...row, source, moment: this.#moment, readBefore: this.#readBefore })));
  }

  driverEnded() {
    this.isWatched = false;
    this.#moment++;
  }

  /** The stream has committed every row so far, and nothing waits. */
  caughtUp() {
    this.#readBefore = this.rows.length;
  }

  #timeOf(kind, onTime) {
    if (kind === 'delayed') return onTime - this.#draws.below(5 * DAY);
    if (kind === 'years behind') return Date.parse('2001-01-01') + this.#draws.below(DAY);
    if (kind === 'hours ahead') return Date.now() + 8 * HOUR;
    return kind === 'days ahead' ? Date.now() + 3 * DAY : onTime;
  }
}
