// Keeps every job's ticket, and wakes the jobs whose turn has changed.
import { isDeepStrictEqual } from 'node:util';
import type { OperatorConfig } from '../config.ts';
import { type Standing, Standings, type Turn } from './standings.ts';
import type { Ticket } from './ticket.ts';

const WAKE_DELAY_MS = 100;
const EXACT_PLACES = 10;

/** Far back in a long line, a job hears only of moves by a tenth. Else each admission would rewrite every status. */
function gistOf(turn: Turn): string {
  if (turn.kind === 'go' || turn.kind === 'aside') return turn.kind;
  const isFar = turn.kind === 'wait' && turn.position > EXACT_PLACES;
  return isFar ? String(Math.floor(Math.log(turn.position) / Math.log(1.1))) : turn.message;
}

export class Ledger {
  readonly #queues: OperatorConfig['queues'];
  readonly #wake: (key: string) => void;
  readonly #tickets = new Map<string, Ticket>();
  #gists = new Map<string, string>();
  #standings: Standings | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(queues: OperatorConfig['queues'], wake: (key: string) => void) {
    this.#queues = queues;
    this.#wake = wake;
  }

  get size(): number {
    return this.#tickets.size;
  }

  note(key: string, ticket: Ticket | undefined): void {
    if (isDeepStrictEqual(ticket, this.#tickets.get(key))) return;
    if (ticket) this.#tickets.set(key, ticket);
    else this.#tickets.delete(key);
    this.#standings = undefined;
    this.#timer ??= setTimeout(() => this.#wakeMoved(), WAKE_DELAY_MS).unref();
  }

  standingOf(key: string): Standing {
    const standing = this.#current().of(this.#tickets.get(key));
    if (standing.turn) this.#gists.set(key, gistOf(standing.turn));
    return standing;
  }

  #current(): Standings {
    this.#standings ??= new Standings(this.#tickets.values(), this.#queues);
    return this.#standings;
  }

  #wakeMoved(): void {
    const before = this.#gists;
    this.#timer = undefined;
    this.#gists = new Map([...this.#current().turns].map(([key, turn]) => [key, gistOf(turn)]));
    for (const [key, gist] of this.#gists) if (gist !== before.get(key)) this.#wake(key);
  }
}
