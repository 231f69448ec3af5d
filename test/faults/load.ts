import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { tokenRevocation } from 'openid-client';
import { administrator } from '../support/operators';
import { idOf, now } from '../support/outside-client';
import { LONGEST_WAIT_MS } from './invariants';
import { POLICY } from './till';

const MOST_AT_ONCE = 200;
const PROOF_SECONDS = 240;

/** Callers who do not know that anything is wrong. All that they ask and are told goes into `history`. */
export class Load {
  history = { grants: [], calls: [], requests: [], faults: [] };
  #sent = [];
  #underWay = new Set();
  #timer;

  /** @param doors where the resource's replicas listen */
  constructor(person, doors, random) {
    Object.assign(this, { person, doors, random });
    const workload = person.workload.bind(person);
    // Or the next step would be refused for want of a WIT.
    person.workload = async (options) => {
      const made = await workload(options);
      if (!made.wit) throw new Error('no WIT was issued');
      return made;
    };
  }

  /** One grant that lasts, one that is revoked, and one for the first fault to revoke. */
  async prepare() {
    await this.grant();
    await this.revoke(await this.grant(), 'client');
    await this.grant();
  }

  async grant(limits = {}, parent = undefined) {
    const options = { policy: POLICY, limits };
    const held = await (parent ? this.person.delegate(parent.held, options) : this.person.grant(options));
    const grant = { id: `urn:uuid:${idOf(held)}`, parent: parent?.id, limits, held };
    this.history.grants.push(grant);
    return grant;
  }

  /** Small enough to run out during the next fault. */
  async limitedGrant() {
    const { below } = this.random;
    if (below(2)) return this.grant({ max_uses: 2 + below(4) });
    return this.grant({}, await this.grant({ max_amount: 10 + below(20), currency: 'USD', delegation_allowed: true }));
  }

  /** Tries once, and says whether the revocation was acknowledged. */
  async revoke(grant, by) {
    const ways = {
      client: () => tokenRevocation(grant.held.config, grant.held.aoat).then(() => true),
      operator: async () =>
        (await (await administrator(this.person.urls)).delete(`/grants/${idOf(grant.held)}`)).status === 204,
      // With 202 the IdP has the revocation, but the authorization server has not yet confirmed it.
      idp: async () => (await this.person.workloads('revoke', { workloadId: grant.held.id })).status === 204,
    };
    grant.revocationAskedAt ??= Date.now();
    const isAcknowledged = await ways[by]().catch(() => false);
    if (isAcknowledged) grant.revokedAt ??= Date.now();
    return isAcknowledged;
  }

  async order(grant, { door = this.random.pick(this.doors), item = 'book', amount = 1 } = {}) {
    const order = { proof: randomUUID(), item, amount };
    const proof = { claims: { jti: order.proof, iat: now(), exp: now() + PROOF_SECONDS } };
    const request = await this.person.prepare(grant.held, '/orders', { json: order, proof });
    this.#sent.push({ order: { ...order, grant: grant.id }, request, signedAt: now() });
    return this.#send(door, this.#sent.at(-1));
  }

  start(perSecond) {
    this.#timer ??= setInterval(() => {
      if (this.#underWay.size >= MOST_AT_ONCE) return;
      const step = this.#step().finally(() => this.#underWay.delete(step));
      this.#underWay.add(step);
    }, 1000 / perSecond);
  }

  async stop() {
    clearInterval(this.#timer);
    this.#timer = undefined;
    await Promise.all(this.#underWay);
  }

  /** Waits for a call that is sent from now on to be answered so. */
  async sees(isWanted, withinMs = 45_000) {
    const [from, deadline] = [this.history.calls.length, Date.now() + withinMs];
    while (!this.history.calls.slice(from).some((call) => call.endedAt && isWanted(call))) {
      if (Date.now() > deadline) throw new Error(`no call within ${withinMs} ms was answered so: ${isWanted}`);
      await sleep(50);
    }
  }

  /** Notes every other request of this test too, such as the steps of an approval. Gives what ends that. */
  watchRequests() {
    const { fetch } = globalThis;
    globalThis.fetch = async (url, init) => {
      if (this.doors.some((door) => String(url).startsWith(door))) return fetch(url, init);
      const request = { path: new URL(url).pathname, sentAt: Date.now(), status: 'no answer' };
      try {
        const response = await fetch(url, { ...init, signal: AbortSignal.timeout(LONGEST_WAIT_MS.request) });
        request.status = response.status;
        return response;
      } finally {
        this.history.requests.push({ ...request, endedAt: Date.now() });
      }
    };
    return () => (globalThis.fetch = fetch);
  }

  #step() {
    const { below, pick } = this.random;
    const { grants } = this.history;
    const kind = below(10);
    this.#sent = this.#sent.slice(-300).filter(({ signedAt }) => now() < signedAt + PROOF_SECONDS - 60);
    if (kind < 2 && this.#sent.length > 0) {
      // Either a proof that may still be on its way, or one from before the fault.
      return this.#send(pick(this.doors), pick(kind === 0 ? this.#sent.slice(-2) : this.#sent));
    }
    const limited = grants.filter(({ limits, parent }) => parent ?? limits.max_uses ?? limits.max_amount);
    const grant = pick(pick([grants.slice(0, 1), limited.slice(-2), limited.slice(-2), grants.slice(-4), grants]));
    return this.order(grant, { item: kind === 2 ? 'knife' : 'book', amount: 1 + below(9) });
  }

  async #send(door, { order, request }) {
    const call = { ...order, door, sentAt: Date.now() };
    this.history.calls.push(call);
    try {
      const response = await fetch(`${door}/orders`, { ...request, signal: AbortSignal.timeout(LONGEST_WAIT_MS.call) });
      const text = await response.text();
      Object.assign(call, { status: response.status, outcome: response.ok ? 'passed' : JSON.parse(text).code });
    } catch {
      call.outcome = 'no answer';
    }
    return Object.assign(call, { endedAt: Date.now() });
  }
}
