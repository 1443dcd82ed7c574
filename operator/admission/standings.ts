// Whose turn it is, as a pure function of all tickets. A queue admits whole jobs, strictly by priority and then age.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { bytesOf } from '../../common/memory.ts';
import { suggest } from '../../common/validate.ts';
import { counted, shownBytes } from '../../common/words.ts';
import type { OperatorConfig, QueueLimits } from '../config.ts';
import { type Claim, milliCpuOf, plus } from '../pods/claims.ts';
import { NODES, quotaOf, type Ticket } from './ticket.ts';

export type Turn =
  | { readonly kind: 'go' }
  | { readonly kind: 'wait'; readonly position: number; readonly message: string }
  /** It gave its place up, and another job is next to try for the same room. */
  | { readonly kind: 'aside'; readonly message: string }
  | { readonly kind: 'never'; readonly message: string };

export interface Standing {
  /** Of a job that asks for a place. */
  readonly turn: Turn | undefined;
  /** What its queue has left, after all that jobs hold. */
  readonly room: Claim;
  readonly othersWait: boolean;
  /** Of a job whose pods find no room: whether one ahead of it finds none there either. */
  readonly mustYield: boolean;
  /** And whether running jobs hold some of that room, which will then come free. */
  readonly mayHope: boolean;
}

interface Room extends Claim {
  readonly jobs: number;
}

interface Line {
  readonly limit: Room;
  /** After those that hold a place, and after those too whose turn has come. */
  unheld: Room;
  free: Room;
  length: number;
}

const UNLIMITED = Number.POSITIVE_INFINITY;

function lineOf(limits: QueueLimits | null | undefined): Line {
  const { jobs = UNLIMITED, cpu, memory } = limits ?? {};
  const milliCpu = cpu === undefined ? UNLIMITED : milliCpuOf(cpu);
  const limit = { jobs, milliCpu, memoryBytes: memory === undefined ? UNLIMITED : bytesOf(memory) };
  return { limit, unheld: limit, free: limit, length: 0 };
}

const without = (room: Room, claim: Claim): Room => ({ ...plus(room, claim, -1), jobs: room.jobs - 1 });

/** What of `room` is too small for the claim. */
function lack(room: Room, { milliCpu, memoryBytes }: Claim): string | undefined {
  if (room.jobs < 1) return 'a place among its jobs';
  if (milliCpu > room.milliCpu) return `${milliCpu / 1000} CPU`;
  return memoryBytes > room.memoryBytes ? `${shownBytes(memoryBytes)} of memory` : undefined;
}

function limitsIn({ jobs, milliCpu, memoryBytes }: Room): string {
  const limits = [
    jobs < UNLIMITED && counted(jobs, 'job'),
    milliCpu < UNLIMITED && `${milliCpu / 1000} CPU`,
    memoryBytes < UNLIMITED && `${shownBytes(memoryBytes)} of memory`,
  ];
  return limits.filter(Boolean).join(', ');
}

function turnIn(line: Line, { queue, claim }: Ticket): Turn {
  const limits = (): string => `The queue ${queue} allows ${limitsIn(line.limit)}`;
  const never = lack(line.limit, claim);
  if (never) return { kind: 'never', message: `${limits()}, so this job, which needs ${never}, can never fit.` };
  const needed = lack(line.free, claim);
  if (line.length === 0 && !needed) {
    line.free = without(line.free, claim);
    return { kind: 'go' };
  }
  const position = ++line.length;
  const message =
    position === 1
      ? `Next in line, and waiting for ${needed}. ${limits()}.`
      : `Waiting behind ${counted(position - 1, 'job')} in the queue ${queue}.`;
  return { kind: 'wait', position, message };
}

const byRank = (a: Ticket, b: Ticket): number =>
  b.priority - a.priority || a.since - b.since || (a.key < b.key ? -1 : 1);

const contestOf = ({ queue, shortage }: Ticket): string => `${queue} ${shortage}`;

export class Standings {
  readonly turns = new Map<string, Turn>();
  readonly #lines: Map<string, Line>;
  /** For each queue and shortage, the one job that may keep pods waiting there. */
  readonly #firsts = new Map<string, string>();
  readonly #busy = new Set<string>();

  constructor(tickets: Iterable<Ticket>, queues: OperatorConfig['queues']) {
    const named = Object.entries({ [DEFAULTS.queue]: null, ...queues });
    this.#lines = new Map(named.map(([name, limits]) => [name, lineOf(limits)]));
    const contenders: Ticket[] = [];
    for (const ticket of tickets) {
      if (ticket.stance !== 'waits') this.#hold(ticket);
      if (ticket.stance === 'waits' || ticket.shortage) contenders.push(ticket);
    }
    for (const ticket of contenders.sort(byRank)) {
      const { key, shortage, stance } = ticket;
      if (shortage && !this.#firsts.has(contestOf(ticket))) this.#firsts.set(contestOf(ticket), key);
      if (stance === 'waits') this.turns.set(key, this.#turnOf(ticket));
    }
  }

  of(ticket: Ticket | undefined): Standing {
    const { unheld, length } = this.#lines.get(ticket?.queue ?? '') ?? lineOf(null);
    return {
      turn: ticket && this.turns.get(ticket.key),
      room: unheld,
      othersWait: length > 0,
      mustYield: ticket !== undefined && this.#mustYield(ticket),
      mayHope: this.#busy.has(ticket?.shortage ?? ''),
    };
  }

  #mustYield(ticket: Ticket): boolean {
    return ticket.shortage !== undefined && this.#firsts.get(contestOf(ticket)) !== ticket.key;
  }

  #hold({ queue, claim, stance, namespace }: Ticket): void {
    if (stance === 'runs') this.#busy.add(NODES).add(quotaOf(namespace));
    const line = this.#lines.get(queue);
    if (!line) return;
    line.unheld = without(line.unheld, claim);
    line.free = line.unheld;
  }

  #turnOf(ticket: Ticket): Turn {
    const line = this.#lines.get(ticket.queue);
    if (!line) {
      const known = suggest(ticket.queue, [...this.#lines.keys()]);
      return { kind: 'never', message: `The operator has no queue "${ticket.queue}". ${known}` };
    }
    if (!this.#mustYield(ticket)) return turnIn(line, ticket);
    const place = ticket.shortage === NODES ? 'on the nodes' : "in the namespace's quota";
    return {
      kind: 'aside',
      message: `Its pods found no room ${place}. It waits behind ${this.#firsts.get(contestOf(ticket))}.`,
    };
  }
}
