/**
 * SQLSTATE classes for a lost connection, exhausted resources, a shutdown or time-out, and a failing disk; then the codes
 * for a server that only reads, a deadlock, a lock that was not got, and a write that an administrator's trigger or
 * privileges refuse. The platform has no triggers of its own.
 */
const OUTAGE_STATES = /^(08|53|57|58|25006$|40P01$|55P03$|P0001$|42501$)/;

const SOCKET_CODES = /^E(CONNREFUSED|CONNRESET|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH)$/;

/** TypeORM releases a transaction's connection as soon as that is lost, and says only this of the next query. */
const LOST_IN_TRANSACTION = /^QueryRunner(Provider)?AlreadyReleasedError$/;

/** The driver gives these no code. */
const OUTAGE_MESSAGES =
  /Connection terminated|timeout exceeded when trying to connect|Query read timeout|not queryable/;

/** Whether an error means that the database cannot serve just now, rather than that the code is wrong. */
export function isDatabaseOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  // PostgreSQL calls whatever ends or refuses a session FATAL.
  const { code = '', severity } = error as { code?: string; severity?: string };
  if (severity === 'FATAL' || OUTAGE_STATES.test(code) || SOCKET_CODES.test(code)) return true;
  return LOST_IN_TRANSACTION.test(error.name) || OUTAGE_MESSAGES.test(error.message);
}
