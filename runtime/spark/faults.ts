// Turns a failed call to Spark into a typed error, in words for the job's author.
import { type ServiceError, status } from '@grpc/grpc-js';
import { noTlsMessage } from '../../api/credentials.ts';
import type { SparkSpec } from '../../api/spark-spec.ts';
import { JobError } from '../../common/errors.ts';
import { clipped } from '../../common/words.ts';
import { factsIn } from './protocol.ts';

const LONGEST_MESSAGE = 1000;
const OF_THE_SERVER = /INVALID_HANDLE|INVALID_CURSOR|SparkContext|OPERATION_CANCELED|ExecutorLostFailure|FetchFailed/;
/** OpenSSL's words for an answer that is no TLS record. */
const PLAIN_TEXT = /wrong version number|packet length too long/;

/** Spark has refused a query, or failed in it. */
export class SparkError extends JobError {
  /** In the query's text, both from 1. */
  readonly place: readonly [line: number, column: number] | undefined;

  constructor(message: string, place: SparkError['place']) {
    super('QueryFailed', message);
    this.place = place;
  }
}

export const isServiceError = (error: unknown): error is ServiceError => error instanceof Error && 'details' in error;

export function errorIdOf({ metadata }: ServiceError): string | undefined {
  const [details] = metadata?.get('grpc-status-details-bin') ?? [];
  return Buffer.isBuffer(details) ? factsIn(details).errorId : undefined;
}

export function isBreak({ code, details }: ServiceError): boolean {
  return (
    code === status.UNAVAILABLE || code === status.CANCELLED || /RST_STREAM|INVALID_CURSOR.DISCONNECTED/.test(details)
  );
}

const gistOf = (message: string): string =>
  clipped(
    message.trim().split(/\s*(?:SQLSTATE|\n==|\(line \d|\n\s+at |\nDriver stacktrace|;\n['A-Z])/)[0] ?? '',
    LONGEST_MESSAGE,
  );

/** Spark counts a line's characters from 0 in one form, and from 1 in the other. */
function placeIn(message: string): SparkError['place'] {
  const [, line, fromZero, fromOne] = /line (\d+)(?:,? pos (\d+)|, position (\d+))/.exec(message) ?? [];
  return line ? [Number(line), Number(fromOne ?? Number(fromZero) + 1)] : undefined;
}

/** `causes` are the error's own message and those below it, if they are known. */
export function faultOf({ code, details }: ServiceError, { connect }: SparkSpec, causes: readonly string[]): JobError {
  const [first = details, ...below] = causes;
  const said = [...new Set([first, ...below.slice(0, 1)].map(gistOf))].join(' ');
  if (code === status.UNAUTHENTICATED || code === status.PERMISSION_DENIED)
    return new JobError('InvalidSpec', `Spark at ${connect} refused the job: ${said}. Check spec.spark.tokenEnv.`);
  if (code === status.UNIMPLEMENTED)
    return new JobError('InvalidSpec', `${connect} is no Spark Connect server: ${said}`);
  if (code === status.UNAVAILABLE && PLAIN_TEXT.test(details))
    return new JobError('InvalidSpec', `Spark at ${connect} ${noTlsMessage('spec.spark')}`);
  const isOfQuery = (code === status.INTERNAL || code === status.UNKNOWN) && !/RST_STREAM/.test(details);
  if (isOfQuery && !OF_THE_SERVER.test(said)) return new SparkError(said, placeIn(first));
  return new JobError('Unavailable', `Cannot use Spark at ${connect}: ${said.replace(/\.? Resolution note:.*/s, '')}`);
}
