import { assertionFields, edited, signedPart } from '../generated/assertions';
import { cookiesOf } from '../generated/page-plans';
import { sendPlan, trial } from '../generated/trials';
import { Packed, text } from '../generated/wire';
import { formOf, Visitor } from '../support/visitor';
import { base64, partnerOf } from './partner';

const params = { name: 'near' };
const headers = { accept: 'text/html' };

export function generated(world) {
  const log = () => world.platform.process.stderr;
  const sites = {};
  beforeAll(async () => {
    const { platform, portal, nearIdp } = world;
    const site = async (issuer, base, login, home) => ({
      ...{ issuer, base, login, home: issuer + home },
      partner: await partnerOf(nearIdp, `${issuer}${base}/near`),
    });
    sites['sign-in'] = await site(platform.server, '/login/saml', world.loginUrl('near'), '/account');
    sites.callers = await site(portal, '/auth/saml', `${portal}/auth/saml/near/login`, '/reports');
  });

  const begin = ({ partner, login }) => partner.begin(login);
  const at = ({ issuer, base }, method, step, plan) => ({
    issuer,
    route: `${method} ${base}/:name/${step}`,
    plan,
    log,
  });

  /** Posts what `message` makes for a new trip. If that is taken, the answer is that of the page where the trip ends. */
  function posting(site, message) {
    const given = at(site, 'POST', 'acs', async () => {
      const trip = await begin(site);
      return {
        params,
        headers,
        trip: () => trip,
        form: { SAMLResponse: await message(trip), RelayState: trip.relayState },
      };
    });
    async function send(plan) {
      const answer = await sendPlan(site.issuer, given.route, { ...plan, trip: undefined });
      if (answer.status !== 303) return answer;
      const { visitor } = plan.trip();
      const back = await visitor.request(new URL(answer.headers.location, site.issuer));
      const page = back.status === 303 ? await visitor.request(site.home) : back;
      return { status: page.status, headers: Object.fromEntries(page.headers), text: page.html, wasTaken: true };
    }
    return { ...given, send, isTaken: ({ status, wasTaken }) => status === 200 && wasTaken === true };
  }

  /** Edits the XML that `make` gives, before `finish` has it. */
  const editing = (site, make, finish = (xml) => xml) => ({
    ...posting(site, async (trip) => new Packed({ xml: await make(trip) }, ({ xml }) => base64(finish(xml, trip)))),
    change(dice, plan) {
      const { parts, pack } = plan.form.SAMLResponse;
      const { xml, where } = edited(dice, parts.xml);
      const isForged = signedPart(xml) !== signedPart(parts.xml);
      return { where, plan: { ...plan, isForged, form: { ...plan.form, SAMLResponse: new Packed({ xml }, pack) } } };
    },
  });

  for (const name of ['sign-in', 'callers']) {
    trial(`a signed assertion for ${name}`, 3, () =>
      posting(sites[name], (trip) => assertionFields((fields) => base64(trip.answer(fields)))),
    );
    trial(`the metadata for ${name}`, 2, () => at(sites[name], 'GET', 'metadata', () => ({ params })));
    trial(`the return from the IdP for ${name}`, 2, () =>
      at(sites[name], 'GET', 'acs', async () => {
        const trip = await begin(sites[name]);
        const { next } = await trip.post(trip.answer());
        return {
          params,
          headers,
          query: Object.fromEntries(next.searchParams),
          cookies: await cookiesOf(trip.visitor, next),
        };
      }),
    );
  }

  trial('a response that is edited after it is signed', 6, () => ({
    ...editing(sites['sign-in'], (trip) => world.nearIdp.sign(trip.wrap(trip.unsigned()))),
    faults: ({ wasTaken }, { isForged }) => (wasTaken && isForged ? ['an altered response was taken'] : []),
  }));

  trial('a response that is edited around its signed assertion', 2, () =>
    editing(sites.callers, (trip) => trip.answer()),
  );

  trial('a response that is edited after it is encrypted', 2, () =>
    editing(sites['sign-in'], (trip) => sites['sign-in'].partner.encrypt(trip.answer())),
  );

  trial('a response that is edited before it is signed', 3, () => {
    // What the IdP's library cannot sign goes unsigned.
    const sign = (xml) => {
      try {
        return world.nearIdp.sign(xml);
      } catch {
        return xml;
      }
    };
    return editing(sites.callers, (trip) => trip.wrap(trip.unsigned({ attributes: { groups: ['a', 'b'] } })), sign);
  });

  const query = { return_to: new Packed({ year: '2020' }, ({ year }) => `/reports?year=${text(year)}`) };
  trial('the start of a sign-in for callers', 3, () =>
    at(sites.callers, 'GET', 'login', () => ({ params, headers, query })),
  );
  trial('the sign-out page', 2, () => at(sites.callers, 'GET', 'logout', () => ({ params, headers })));

  trial("a session's cookie", 4, async () => {
    const trip = await begin(sites.callers);
    await trip.finish();
    const { portal: issuer } = world;
    const [cookie] = Object.entries(await cookiesOf(trip.visitor, issuer)).filter(([name]) =>
      name.endsWith('saml_near'),
    );
    const faults = ({ status }, { cookies }) =>
      status === 200 && !text(cookies[cookie[0]]).includes(cookie[1]) ? ['an altered cookie was taken'] : [];
    const plan = () => ({ cookies: Object.fromEntries([cookie]) });
    return { issuer, route: 'GET /reports', plan, parts: ['cookies'], faults, log };
  });

  trial('signing out', 3, async () => {
    const visitor = new Visitor();
    const { hidden: form } = formOf(await visitor.request(`${world.portal}/auth/saml/near/logout`));
    const cookies = await cookiesOf(visitor, world.portal);
    return at(sites.callers, 'POST', 'logout', () => ({ params, headers, form, cookies }));
  });
}
