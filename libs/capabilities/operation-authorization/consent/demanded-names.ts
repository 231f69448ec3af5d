import { Inject, Injectable } from '@nestjs/common';
import { nearest } from '#config/binding/suggestions';
import { type Peer, Role } from '#config/role';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import type { KnownOperation } from '#protocol/catalogue';
import { unavailable } from '#protocol/problem';

/** Holds the operations under `sign-in.resources` to a resource's catalogue, which is not to be had at a start. */
@Injectable()
export class DemandedNames {
  private readonly logged = new Set<string>();

  constructor(
    private readonly role: Role,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** A slip would leave the operation that was meant with a weaker sign-in. Any other name may be of one that has gone. */
  check(resource: Peer, catalogue: readonly KnownOperation[]): void {
    const demands = new Map(Object.entries(this.role.capabilities.signIn.resources)).get(resource.name);
    const configured = Object.keys(demands?.operations ?? {});
    const offered = catalogue.map(({ name }) => name);
    for (const name of configured.filter((each) => !offered.includes(each))) {
      const meant = nearest(
        name,
        offered.filter((each) => !configured.includes(each)),
      );
      const advice = meant === undefined ? '' : `; did you mean ${meant}?`;
      const fault = `sign-in.resources.${resource.name} names "${name}", which is no operation of that resource${advice}`;
      if (!this.logged.has(fault)) this.log.warn(fault);
      this.logged.add(fault);
      if (meant !== undefined) throw unavailable(fault);
    }
  }
}
