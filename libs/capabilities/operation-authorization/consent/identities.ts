import { Injectable } from '@nestjs/common';
import { IsNull, Not } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo, type User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import { isLabel } from '#protocol/text';
import { AuditLog } from '../../audit/audit-log.js';
import { SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import { AccountLinkRow, GrantRow } from '../storage.js';

/** No address is longer (RFC 5321 §4.5.3.1.3), and a much longer one would not fit in an index. */
const MAX_EMAIL_BYTES = 256;

/** Both are `<IdP issuer>|<sub>`. */
export interface Link {
  /** A user as an agent's IdP knows them. */
  readonly issuedTo: string;
  /** The account here that may approve for them. */
  readonly account: string;
}

/** Which identities are one person. That authorizes nothing: it only says who may be asked. */
@Injectable()
export class Identities {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
    private readonly methods: SignInMethods,
  ) {}

  /** The same identity, the same email as verified by two IdPs that the operator trusts for that, or a recorded link. */
  async areOnePerson(account: User, actsFor: User): Promise<boolean> {
    if (issuedTo(account) === issuedTo(actsFor)) return true;
    const email = this.trustedEmail(account);
    if (email !== undefined && email === this.trustedEmail(actsFor)) return true;
    return this.database.manager.existsBy(AccountLinkRow, {
      role: this.role.name,
      issuedTo: issuedTo(actsFor),
      account: issuedTo(account),
    });
  }

  /**
   * The identities that are known to be this one's person, by a verified email that both had when one approved for the
   * other. A link does not count: an operator may have made it between two people.
   */
  async sameAs(identity: string): Promise<string[]> {
    const pairs = await this.database.query<{ account: string; issued_to: string; approver: User; email: string }[]>(
      `SELECT DISTINCT ON (account, granted.issued_to, trusted_email) account, granted.issued_to, approver, trusted_email AS email
       FROM oaa_grants granted JOIN oaa_proposals USING (role, id)
       WHERE role = $1 AND (account = $2 OR granted.issued_to = $2) AND trusted_email IS NOT NULL`,
      [this.role.name, identity],
    );
    const same = pairs.filter(({ approver, email }) => this.trustedEmail(approver) === email);
    return [...new Set([identity, ...same.flatMap((pair) => [pair.account, pair.issued_to])])];
  }

  trustedEmail({ issuer, email, emailVerified, method }: User): string | undefined {
    const isTrusted =
      emailVerified &&
      (this.methods.settingsOf(method)?.trustEmail ??
        this.role.peers.some((peer) => peer.issuer === issuer && peer.trustEmail));
    // ASCII letters only: full Unicode case folding would make different addresses equal.
    return isTrusted && email && isLabel(email, MAX_EMAIL_BYTES)
      ? email.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
      : undefined;
  }

  /** Two IdPs may give one `sub` to two people, so by default only the user IdP's goes into a token as it is. */
  subjectOf(account: User): string {
    const { subject } = this.role.capabilities.signIn;
    if (subject === 'id') return account.id;
    if (subject === 'email') {
      const email = this.trustedEmail(account);
      if (email !== undefined) return email;
      throw new Problem(
        403,
        'email_unverified',
        'Approving needs a verified email address, and this sign-in has none.',
      );
    }
    const userIdp = this.role.peers.find(({ type }) => type === 'as-user-idp');
    return account.method === undefined || account.issuer === userIdp?.issuer ? account.id : issuedTo(account);
  }

  /** Whether a person may make the link themselves: not if the agent-side identity is known to be someone else's. */
  async isClaimable(account: User, actsFor: User): Promise<boolean> {
    if (!this.role.capabilities.operationAuthorization.accountLinking.enabled) return false;
    const { manager } = this.database;
    const anothers = { role: this.role.name, issuedTo: issuedTo(actsFor), account: Not(issuedTo(account)) };
    if (await manager.existsBy(AccountLinkRow, anothers)) return false;
    return !(await manager.existsBy(GrantRow, { ...anothers, revokedAt: IsNull() }));
  }

  linksOf(account: User): Promise<AccountLinkRow[]> {
    return this.database.manager.find(AccountLinkRow, {
      where: { role: this.role.name, account: issuedTo(account) },
      order: { createdAt: 'ASC' },
    });
  }

  /** @param label how the agent-side identity is shown to the account's owner */
  link(link: Link, label: string, by: AuditEvent['details']): Promise<void> {
    return this.database.transaction(async (transaction) => {
      const row = { role: this.role.name, ...link, label, createdAt: new Date() };
      await transaction.upsert(AccountLinkRow, row, ['role', 'account', 'issuedTo']);
      await this.audit.append(transaction, eventOf('account.linked', link, by));
    });
  }

  /** Says whether there was such a link. */
  unlink(link: Link, by: AuditEvent['details'] = { by: 'user' }): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      const { affected } = await transaction.delete(AccountLinkRow, { role: this.role.name, ...link });
      if (affected) await this.audit.append(transaction, eventOf('account.unlinked', link, by));
      return Boolean(affected);
    });
  }
}

function eventOf(type: string, { issuedTo: user, account }: Link, by: AuditEvent['details']): AuditEvent {
  return { type, outcome: 'success', user, details: { ...by, account } };
}
