import { Ajv2020 } from 'ajv/dist/2020.js';
import { reissue, signingKeyOf } from '../support/forge';
import { apiWith, personWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { OutsideClient, send } from '../support/outside-client';

const UUID = '00000000-0000-4000-8000-000000000000';

/** For each permission, the highest roles that lack it. */
const TOO_LOW = {
  any: [],
  read: [],
  operate: ['auditor', 'viewer:resource-server'],
  audit: ['regulated:resource-server', 'ops:resource-server'],
  administer: ['auditor', 'regulated:resource-server', 'ops:resource-server'],
};

/** Calls every operation that the roles' OpenAPI documents list. */
export function accessSuite(demo) {
  let operations;
  beforeAll(async () => {
    const issuers = [demo.server, demo.agentIdp, demo.asUserIdp, demo.shop];
    const documents = await Promise.all(issuers.map((issuer) => send(`${issuer}/api/v1/openapi.json`)));
    operations = documents.flatMap(({ body: { paths = {} } }, n) =>
      Object.entries(paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, rest]) => ({ issuer: issuers[n], path, method, ...rest })),
      ),
    );
  });

  const statusOf = async ({ issuer, path, method }, token) =>
    (
      await apiWith(issuer, token)[method](
        path.slice('/api/v1'.length).replace(/\{\w+\}/g, UUID),
        undefined,
        token ? {} : { authorization: '' },
      )
    ).status;

  async function passing(expected, tokenFor) {
    const found = [];
    for (const operation of operations) {
      const status = await statusOf(operation, await tokenFor(operation));
      if (status !== expected) found.push(`${operation.operationId} at ${operation.issuer}: ${status}`);
    }
    return found;
  }

  test('the documents describe every action, with schemas that compile', () => {
    expect(operations.length).toBeGreaterThan(10);
    const ajv = new Ajv2020({ strict: false, validateFormats: false });
    for (const { path, parameters, requestBody } of operations) {
      const inPath = parameters.filter((parameter) => parameter.in === 'path').map(({ name }) => `{${name}}`);
      expect(inPath.sort()).toEqual((path.match(/\{\w+\}/g) ?? []).sort());
      if (requestBody) ajv.compile(requestBody.content['application/json'].schema);
    }
  });

  test('no token gets 401', async () => expect(await passing(401, () => undefined)).toEqual([]));

  test("a user's tokens open nothing", async () => {
    const agent = await new OutsideClient(demo).signIn();
    for (const token of [agent.idToken, (await agent.grant()).aoat])
      expect(await passing(401, () => token)).toEqual([]);
    // At the shop this one has the right audience, and lacks only the scope.
    const { access_token } = await new OrdinaryClient(demo).grant({ scope: 'admin' });
    expect((await passing(401, () => access_token)).filter((line) => !line.endsWith(`${demo.shop}: 403`))).toEqual([]);
  });

  test('too low a role gets 403', async () => {
    const people = new Map();
    for (const [needs, roles] of Object.entries(TOO_LOW)) people.set(needs, await personWith(demo, ...roles));
    const tokens = new Map();
    // Someone with no role at all gets no token for another role, so there the server's key signs one.
    const key = await signingKeyOf(demo, 'authorization-server');
    const tokenFor = async ({ issuer, 'x-needs': needs }) => {
      const person = people.get(needs);
      if (TOO_LOW[needs].length === 0) return reissue(person.token, key, { aud: issuer });
      const which = `${issuer} ${person.id}`;
      if (!tokens.has(which))
        tokens.set(which, issuer === demo.server ? person.token : (await person.at(issuer)).token);
      return tokens.get(which);
    };
    expect(await passing(403, tokenFor)).toEqual([]);
  });
}
