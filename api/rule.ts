// A validation rule stated for both of its checkers: CEL for the API server, and a function for everything else.
import type { z } from 'zod';

export interface ValidationRule<T> {
  readonly cel: string;
  readonly holds: (value: T) => boolean;
  readonly message: string;
}

export function withRules<S extends z.ZodType>(schema: S, ...rules: ValidationRule<z.output<S>>[]): S {
  const checked = rules.reduce((next, { holds, message }) => next.refine(holds, { message, abort: true }), schema);
  return checked.meta({ 'x-kubernetes-validations': rules.map(({ cel, message }) => ({ rule: cel, message })) });
}
