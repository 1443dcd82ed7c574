// Which errors of MySQL, or of the way to it, may pass without any change to the job.
import { codeOf, JobError } from '../../../common/errors.ts';

const NETWORK_FAULTS =
  /^(PROTOCOL_CONNECTION_LOST|E(CONN\w+|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|NETRESET|ADDRNOTAVAIL|NOTFOUND|AI_AGAIN))$/;

/** By number, since the client has no names for some of MariaDB's. */
const SERVER_FAULTS = {
  /** By read_only or super_read_only, or as a transaction, a storage engine or a schema. */
  readOnly: [1290, 1792, 1836, 1874, 3989],
  /** Shutting down, in offline mode, or a Galera node that is not ready. */
  notServing: [1053, 3032, 1047],
  /** Too many connections, of all users or of this one, or no thread for another. */
  full: [1040, 1203, 1226, 1135],
  /** A statement or a connection was killed, broke or timed out. */
  cutOff: [1317, 1927, 3169, 4031, 1152, 1158, 1159, 1160, 1161],
  /** A lock wait timeout, a deadlock, a table altered under a snapshot, or a commit that group replication refused. */
  conflict: [1205, 1213, 1412, 3100, 3101],
};
const SERVER_NUMBERS = new Set<unknown>(Object.values(SERVER_FAULTS).flat());

export function isOutage(error: unknown): boolean {
  if (!(error instanceof Error) || error instanceof JobError) return false;
  if ('errno' in error && SERVER_NUMBERS.has(error.errno)) return true;
  return NETWORK_FAULTS.test(codeOf(error) ?? '') || /in closed state/.test(error.message) || isOutage(error.cause);
}
