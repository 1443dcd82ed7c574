// A block is one shuffle file: rows of one partition, from one attempt of one task.
import { z } from 'zod';

export const attemptSchema = z.object({ stage: z.int(), task: z.int(), attempt: z.int() });
export type Attempt = Readonly<z.output<typeof attemptSchema>>;

export function attemptName({ stage, task, attempt }: Attempt): string {
  return `${stage}-${task}-${attempt}`;
}

/** Its attempt's name and a number. That is also its file's name, so the pattern keeps a request inside the store. */
export const blockId = z.string().regex(/^\d+-\d+-\d+-\d+$/);

export const blockName = (attempt: Attempt, number: number): string => `${attemptName(attempt)}-${number}`;

export function producerOf(id: string): Attempt {
  const [stage, task, attempt] = id.split('-').map(Number) as [number, number, number];
  return { stage, task, attempt };
}

export interface Block {
  readonly id: string;
  readonly partition: number;
  readonly rows: number;
  readonly bytes: number;
}

export const holder = z.object({ executor: z.string(), url: z.string() });
export type Holder = z.output<typeof holder>;

/** What it takes to fetch one. */
export interface WantedBlock extends Pick<Block, 'id' | 'bytes'> {
  readonly holders: readonly Holder[];
  /** Its holders may have it in memory, and then write its file anew for whoever asks. */
  readonly isPersisted: boolean;
}
