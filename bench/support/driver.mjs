import { CpuMeter } from './cpu.mjs';
import { until } from './deployment.mjs';
import { load, requestsFor } from './load.mjs';
import { compare } from './rounds.mjs';

export const CONNECTIONS = 64;
export const REQUESTS = 5000;
const QUICK_REQUESTS = 1500;

/** Puts a server under load. */
export class Driver {
  constructor(deployment, name, headersOf) {
    Object.assign(this, { deployment, name, headersOf, url: deployment.urls[name], cpu: new CpuMeter(deployment) });
  }

  drive(count = REQUESTS, connections = CONNECTIONS) {
    const requests = requestsFor(this.url, count, this.headersOf);
    return this.cpu.during(count, () => this.send(requests, connections));
  }

  send(requests, connections) {
    return load(this.url, requests, connections);
  }
}

/** For one of ours, which must have each call on record by the time that it answers. */
export class RecordingDriver extends Driver {
  async send(requests, connections) {
    const since = new Date();
    const measured = await super.send(requests, connections);
    const [{ count }] = await this.deployment.sql(
      this.name,
      "SELECT count(*)::int FROM oaa_audit_records WHERE role = $1 AND type = 'call.allowed' AND time >= $2",
      [this.name, since],
    );
    if (count !== requests.length)
      throw new Error(`${this.name} answered ${requests.length} calls and recorded ${count}`);
    // Otherwise the rest of the shipping would be paid for in the other side's round.
    await this.shipped();
    return measured;
  }

  async shipped() {
    const total = async (name, table) =>
      (await this.deployment.sql(name, `SELECT sum(seq) FROM ${table} WHERE issuer = $1`, [this.url]))[0].sum;
    const written = await total(this.name, 'oaa_audit_chains');
    const isShipped = async () => (await total('authorization-server', 'oaa_audit_received_chains')) === written;
    await until(isShipped, 'the records to be shipped');
  }
}

export async function compareThroughput({ rounds, quick }, ours, theirs) {
  const rate = (driver) => async (isWarmUp) => {
    const { perSecond } = await driver.drive(quick && !isWarmUp ? QUICK_REQUESTS : REQUESTS);
    if (isWarmUp) driver.cpu.reset();
    return perSecond;
  };
  const result = await compare(rounds, rate(ours), rate(theirs));
  return { ...result, unit: 'a second', note: `µs of CPU a call: ${ours.cpu}; against ${theirs.cpu}` };
}
