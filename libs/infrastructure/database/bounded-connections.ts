import pg from 'pg';

const QUERY_MS = 30_000;
const IDLE_TRANSACTION_MS = 15_000;

/** After a failover, a connection to the former primary can only read. */
const READ_ONLY = '25006';

/**
 * The driver gives up on a query but keeps its connection. Back in the pool, that would stall all who take it, or run their
 * statements inside a transaction that nobody will commit.
 */
class DisposableClient extends pg.Client {
  override query(...args: unknown[]): never {
    const result = (super.query as (...given: unknown[]) => unknown)(...args);
    if (result instanceof Promise) {
      result.catch((error: unknown) => {
        const { code, message } = error as NodeJS.ErrnoException;
        if (code === READ_ONLY || message === 'Query read timeout') void this.end();
      });
    }
    return result as never;
  }

  /** The driver waits for the server to hang up, which one that cannot be reached never does. */
  override end(...args: unknown[]): never {
    const { stream } = this.connection;
    stream.once('finish', () => stream.destroy());
    return (super.end as (...given: unknown[]) => never)(...args);
  }
}

/** Options for a pool that mends itself after a link has gone silent, and leaves no lock behind at the server. */
export function boundedConnections(queryMs = QUERY_MS, idleTransactionMs = IDLE_TRANSACTION_MS): object {
  return {
    Client: DisposableClient,
    query_timeout: queryMs,
    // Not as startup parameters, which poolers refuse.
    onConnect: (client: pg.Client) =>
      client.query(
        `SET statement_timeout = ${queryMs}; SET idle_in_transaction_session_timeout = ${idleTransactionMs}`,
      ),
  };
}
