/* global Response */
// The real verifier with policies from the real compiler, on a clock that stands still. The authorization server is a
// stand-in in this process, so that it can say what the real one never would.
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { performance } from 'node:perf_hooks';
import { URL } from 'node:url';
import { z } from 'zod';
import { PolicyCompiler } from '#policy/compiler';
import { Instances } from '#policy/instance';
import { argumentsOf } from '#verifier/arguments';
import { forgetfulMemoryStore } from '#verifier/memory-store';
import { describeOperation } from '#verifier/operation';
import { PeerLink } from '#verifier/peer-link';
import { Verifier } from '#verifier/verifier';
import { AGENT, GRANT, KEYS, NOW, PARENT, SERVER, SHOP } from './calls.mjs';
import { jwt } from './tokens.mjs';

const compiler = await PolicyCompiler.create();
const rego = (book) =>
  `package p\nimport rego.v1\nallow if input.context.item == "${book}"\nallow if input.context.colour == "red"`;
export const POLICIES = {
  books: await compiler.compileProposal(rego('book')),
  lamps: await compiler.compileProposal(rego('lamp')),
  withoutRules: await compiler.compileOperatorPolicy(rego('book')),
};

const INSTANCES = new Instances();
const OFFER = {
  scopes: [
    { name: 'look', operations: ['search'] },
    { name: 'buy', operations: ['order'] },
  ],
};
const ORDER = {
  name: 'order',
  arguments: z.looseObject({ item: z.string() }),
  cost: () => ({ amount: 10, currency: 'USD' }),
};

function termsOf(sub, { moduleHash, data, bounded } = POLICIES.books) {
  return { sub, policy_hash: 'approved', module_hash: moduleHash, data, bounded };
}

export function bundleOf({ id = GRANT, policy, ...change } = {}) {
  const claims = { ...termsOf(id, policy), iss: SERVER, aud: SHOP, kind: 'grant', exp: NOW + 900 };
  return jwt(KEYS.server, { typ: 'oaa-policy-bundle+jwt' }, claims, change);
}

export function ancestor({ policy, ...change } = {}) {
  return { ...termsOf(PARENT, policy), limits: {}, expires_at: NOW + 900, agent: { ...AGENT, id: 'boss' }, ...change };
}

/** A party's published keys, which a row may replace. */
function published({ publicKey }) {
  const history = { lastRetirement: -Infinity, isFresh: true };
  const source = Object.assign(async () => source.keys, { keys: [publicKey], history });
  source.retire = () => {
    source.keys = [];
    history.lastRetirement = performance.now();
  };
  return source;
}

class World {
  now = NOW;
  idpKeys = published(KEYS.idp);
  serverKeys = published(KEYS.server);
  records = [];
  /** Has an event for each request to the feed, with the function that answers it. */
  polls = new EventEmitter();

  /** `bundle` is null if the server has none, and `module` and `status` replace its answers. */
  constructor(given) {
    this.given = given;
  }

  async start() {
    const { allowUnboundProofs = false, store = (memory) => memory, news } = this.given;
    this.memory = await forgetfulMemoryStore((record) => this.records.push(record)).open();
    this.verifier = new Verifier({
      resource: SHOP,
      resourceId: 'shop',
      trustDomains: new Map([[AGENT.trust_domain, this.idpKeys]]),
      authorizationServer: new PeerLink(SERVER, async () => 'peer', this.answer),
      authorizationServerKeys: this.serverKeys,
      store: store(this.memory),
      allowUnboundProofs,
      offer: OFFER,
    });
    // Loading a module takes longer than all the rest of a row.
    this.verifier.evaluator.inline = INSTANCES;
    this.verifier.feed.start();
    [this.release] = await once(this.polls, 'poll');
    await this.announce(news);
  }

  answer = async (url, { signal }) => {
    const path = new URL(url).pathname;
    const { bundle, module, status } = this.given;
    if (path.endsWith('/feed')) {
      const held = (resolve, reject) => {
        this.polls.emit('poll', resolve);
        signal.onabort = reject;
      };
      return Response.json({ cursor: 'next', ...(await new Promise(held)) });
    }
    if (path.includes('/grant-bundles/'))
      return new Response(bundleOf(bundle ?? {}), { status: bundle === null ? 404 : status });
    return new Response((module ?? Object.values(POLICIES).find(({ moduleHash }) => path.endsWith(moduleHash))).wasm);
  };

  /** Answers the feed, and waits for the verifier to ask again. */
  async announce({ revoked = [], time, ...changes } = {}) {
    const revocations = revoked.map((id) => ({ id, expires_at: NOW + 900 }));
    this.release({ time, changes: { revocations, policies: [], ...changes } });
    [this.release] = await once(this.polls, 'poll');
  }

  /** Twice, since an answer counts as of when it was asked for. */
  async wait(seconds, news) {
    this.now += seconds;
    await this.announce(news);
    await this.announce(news);
  }

  /** An `operation` of null stands for a message that only lists. */
  verify(call, operation) {
    const describe = async () =>
      operation === null ? undefined : describeOperation({ ...ORDER, ...operation }, argumentsOf(call));
    return this.verifier.verify(call, describe);
  }

  /** `expected` is `allowed` or a refusal's code, and after a colon a part of its detail. */
  async expect(expected, call, operation) {
    const [code, detail = ''] = expected.split(': ');
    const outcome = await this.verify(call, operation).catch((error) => error);
    assert.equal(outcome.verified ? 'allowed' : outcome.code, code, outcome.message);
    assert.ok(detail === '' || outcome.message.includes(detail), outcome.message);
    return outcome;
  }
}

async function onClockOf(world, use) {
  const RealDate = Date;
  globalThis.Date = class extends RealDate {
    static now = () => world.now * 1000;

    constructor(time = Date.now()) {
      super(time);
    }
  };
  await use().finally(() => (globalThis.Date = RealDate));
}

async function inWorld(given, use) {
  const world = new World(given);
  await onClockOf(world, () => world.start().then(() => use(world))).finally(async () => {
    await world.verifier.close();
    await world.memory.close();
  });
}

/** Making a verifier's caches takes longer than a row, so rows that change only the call share one. It holds nothing open. */
const usual = new World({});
const OF_THE_CALL =
  /^(wit|wpt|aoat|token|dpop|scheme|request|sent|headers|omit|cover|parameters|key|digest|spoil|operation)$/;

function inUsualWorld(use) {
  return onClockOf(usual, () => (usual.verifier ? usual.wait(0) : usual.start()).then(() => use(usual)));
}

/** Rows of `[what is wrong, expected, change]`, where `change` holds both what `makeCall` and what the world take. */
export function table(subject, makeCall, rows) {
  return rows.map(([name, expected, change = {}]) => {
    const use = (world) => world.expect(expected, makeCall(change), change.operation);
    const isUsual = Object.keys(change).every((key) => OF_THE_CALL.test(key));
    return { name: `${subject}: ${name}`, run: () => (isUsual ? inUsualWorld(use) : inWorld(change, use)) };
  });
}

/** A row of several steps. */
export const story = (name, given, use) => ({ name, run: () => inWorld(given, use) });
