import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Accepted } from '../action.js';
import { carryOut, Management, type Permitted } from '../management.js';
import { type Operator, splitRole } from '../operator.js';
import { ChangeRequests } from './change-requests.js';

/** Emergency access that an operator holds at a resource. */
export interface Exemption {
  readonly id: string;
  readonly liftsTwoPersonRule: boolean;
}

/** Decides whether a change is made now or waits for a second operator. */
@Injectable()
export class TwoPersonRule {
  private exemptionsOf: (operator: Operator, resource: string) => Promise<readonly Exemption[]> = () =>
    Promise.resolve([]);

  constructor(
    private readonly role: Role,
    private readonly requests: ChangeRequests,
    management: Management,
  ) {
    management.useGate((permitted, isRequest) => this.pass(permitted, isRequest));
  }

  useExemptions(find: TwoPersonRule['exemptionsOf']): void {
    this.exemptionsOf = find;
  }

  private async pass(permitted: Permitted, isRequest: boolean): Promise<object | undefined> {
    const { action, resources } = permitted;
    let { operator } = permitted;
    let isRequired = action.approval === 'always';
    for (const resource of action.method === 'GET' ? [] : resources.filter((each) => each !== null)) {
      const held = await this.exemptionsOf(operator, resource);
      const lifting = held.find(({ liftsTwoPersonRule }) => liftsTwoPersonRule);
      operator = { ...operator, emergency: (lifting ?? held[0])?.id ?? operator.emergency };
      isRequired ||= action.approval === 'regulated' && !lifting && this.isRegulated(resource, operator);
    }
    if (!isRequired && !isRequest) return carryOut({ ...permitted, operator });
    return new Accepted({
      status: 'pending',
      approval: await this.requests.open({ ...permitted, operator }, isRequired),
    });
  }

  /** The resource is marked, or the role `regulated` is all that lets this operator change it. */
  private isRegulated(resource: string, { roles }: Operator): boolean {
    const kinds = roles
      .map(splitRole)
      .filter((role) => (role.resource ?? resource) === resource)
      .map(({ kind }) => kind);
    const isFree = kinds.includes('platform-admin') || kinds.includes('ops');
    return !isFree || this.role.peers.some((peer) => peer.issuer === resource && peer.regulated);
  }
}
