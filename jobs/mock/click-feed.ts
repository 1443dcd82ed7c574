// Ad clicks as they happen, as lines of text: many users with a few ads each, and some who click one ad again and again.
import { CITIES } from './catalogue.ts';

const ADS = 20;
const ADS_PER_USER = 3;
const PLACES = CITIES.map(([city, province]) => ` ${province} ${city} `);

export interface FeedOptions {
  readonly seed: number;
  readonly users: number;
  /** The share of the clicks that the fraudulent users make. */
  readonly fraud: number;
}

/** Those with the smallest ids, one in a thousand. */
const fraudulentAmong = (users: number): number => Math.ceil(users / 1000);

export class ClickFeed {
  readonly #options: FeedOptions;
  #state: number;

  constructor(options: FeedOptions) {
    this.#options = options;
    this.#state = options.seed % 2 ** 32;
  }

  /** Spread evenly from one moment to another. */
  lines(count: number, fromMs: number, untilMs: number): string[] {
    const { users, fraud } = this.#options;
    const cheats = fraudulentAmong(users);
    let moment = 0;
    let time = '';
    return Array.from({ length: count }, (_, index) => {
      const isFraud = this.#draw() < fraud;
      const user = 1 + (isFraud ? this.#below(cheats) : cheats + this.#below(users - cheats));
      const ad = 1 + ((user + (isFraud ? 0 : 7 * this.#below(ADS_PER_USER))) % ADS);
      const now = Math.floor(fromMs + ((untilMs - fromMs) * index) / count);
      if (now !== moment) {
        moment = now;
        time = String(now);
      }
      return `${time}${PLACES[user % PLACES.length]}${user} ${ad}`;
    });
  }

  #below(count: number): number {
    return Math.floor(this.#draw() * count);
  }

  /** In [0, 1): a counter, with its bits mixed. */
  #draw(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }
}
