import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { z } from 'zod';
import { hash, secretsMatch } from '#protocol/hash';
import { parse, Problem } from '#protocol/problem';
import { type RecordKind, SealedRecords } from '../database/sealed-records.js';
import { Browser, randomSecret } from '../http/browser.js';
import type { Assertion } from './assertion.js';
import type { Demands, ServiceProvider } from './service-provider.js';

const REQUEST_LIFETIME_MS = 3_600_000;
const TICKET_LIFETIME_MS = 60_000;

interface Trip {
  /** A hash of the id of the browser that began it. */
  readonly browser: string;
  readonly returnTo: string;
}

const REQUEST: RecordKind<Trip> = { name: 'saml-request' };
const TICKET: RecordKind<Trip & { outcome: unknown }> = { name: 'saml-ticket' };

const posted = z.object({ SAMLResponse: z.string(), RelayState: z.string().optional() });

/**
 * A browser's trips to a SAML IdP and back. The IdP's form posts from another site, so none of our cookies come with
 * it. Its answer is therefore kept under a ticket, which a GET with the cookies of the same browser redeems.
 */
@Injectable()
export class SamlTrips {
  constructor(
    private readonly records: SealedRecords,
    private readonly browser: Browser,
  ) {}

  /** Gives where the browser goes. */
  async begin(
    provider: ServiceProvider,
    { returnTo, ...demands }: Demands & { returnTo: string },
    request: Request,
    response: Response,
  ): Promise<string> {
    const id = `_${randomBytes(20).toString('hex')}`;
    const trip = { browser: hash(this.browser.id(request, response)), returnTo };
    await this.records.put(REQUEST, `${provider.acsUrl} ${id}`, trip, new Date(Date.now() + REQUEST_LIFETIME_MS));
    return provider.requestUrl(id, demands);
  }

  /**
   * Takes the IdP's form, and sends the browser on to {@link finish}. An assertion is signed for one request, and a
   * request is used up before its answer is read: so no replica takes an assertion twice, or one that nobody asked for.
   *
   * @param digest picks what to keep of the assertion
   */
  async receive(
    provider: ServiceProvider,
    request: Request,
    response: Response,
    digest: (assertion: Assertion) => unknown,
  ): Promise<void> {
    const { SAMLResponse, RelayState = '' } = parse(posted, request.body);
    const trip = await this.records.take(REQUEST, `${provider.acsUrl} ${RelayState}`);
    if (!trip) throw ended('has expired, was already used, or was begun at the identity provider');
    const outcome = digest(await provider.check(SAMLResponse, RelayState));
    // Not the request's id: whoever began the trip knows that, and could have led someone else to the IdP.
    const ticket = randomSecret();
    const expiresAt = new Date(Date.now() + TICKET_LIFETIME_MS);
    await this.records.put(TICKET, `${provider.acsUrl} ${ticket}`, { ...trip, outcome }, expiresAt);
    this.browser.redirect(response, `${provider.acsUrl}?ticket=${ticket}`);
  }

  /** `outcome` is what `digest` gave. */
  async finish(
    provider: ServiceProvider,
    request: Request,
    response: Response,
  ): Promise<{ returnTo: string; outcome: unknown }> {
    const { ticket } = request.query;
    const trip = await this.records.take(TICKET, `${provider.acsUrl} ${typeof ticket === 'string' ? ticket : ''}`);
    if (!trip || !secretsMatch(trip.browser, hash(this.browser.id(request, response)))) {
      throw ended('has expired, was already used, or belongs to another browser');
    }
    return trip;
  }
}

function ended(reasons: string): Problem {
  return new Problem(400, 'invalid_state', `This sign-in ${reasons}. Open the page that you wanted again.`);
}
