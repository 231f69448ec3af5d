import { Injectable } from '@nestjs/common';
import { USER_IDP } from '#config/conventions';
import { Role } from '#config/role';
import type { User } from '#protocol/id-token';
import { Sessions } from '../../oauth2-client/sessions.js';
import { SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import type { ProposalRow } from '../storage.js';
import { type Demand, demandFor, reachOf, shortfall } from './demands.js';
import { duration } from './terms.js';

/** Why a person cannot approve as they are signed in now, and where to mend that. */
export interface NeededSignIn {
  readonly reason: string;
  readonly url: string;
}

/** Sends people to the sign-in that a proposal demands. */
@Injectable()
export class StepUp {
  constructor(
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly methods: SignInMethods,
  ) {}

  demandOf(proposal: ProposalRow): Demand {
    return demandFor(this.role, reachOf(proposal));
  }

  url({ method, authentication, maxSignInAge: maxAge }: Demand, returnTo: string, { again = false } = {}): string {
    // Half, so that a sign-in which the IdP finds just recent enough is not stale once the page has been read.
    const wish = { again, secondFactor: authentication === 'second-factor', maxAge: maxAge && Math.ceil(maxAge / 2) };
    return this.sessions.loginUrl(returnTo, { ...wish, method });
  }

  neededFor(proposal: ProposalRow, account: User, returnTo: string): NeededSignIn | undefined {
    const demand = this.demandOf(proposal);
    const lack = shortfall(this.role, account, demand);
    if (!lack) return undefined;
    const reason = {
      method: `To approve this, sign in with ${this.methods.labelOf(demand.method)}.`,
      level: `To approve this, sign in with a ${demand.authentication === 'password' ? 'password' : 'second factor'}.`,
      age: `To approve this, you must have signed in within the last ${duration(demand.maxSignInAge ?? 0).replace('about ', '')}.`,
    }[lack];
    // Another IdP may answer from its own session, with the same result as before.
    const again = lack === 'age' || (lack === 'level' && demand.method !== USER_IDP);
    return { reason, url: this.url(demand, returnTo, { again }) };
  }
}
