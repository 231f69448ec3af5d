import { Body, Controller, Get, HttpCode, Param, Post, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import type { Peer } from '#config/role';
import { Access, Caller } from '#infrastructure/http/access';
import { issuedTo } from '#protocol/id-token';
import { numericDate } from '#protocol/jwt';
import { type FeedPage, PEER_PATHS } from '#protocol/peer';
import { parse } from '#protocol/problem';
import { label } from '#protocol/text';
import { workloadId } from '#protocol/wit';
import { shipment } from '../../audit/received-records.js';
import { GrantCalls } from '../account/grant-calls.js';
import { PolicyStore } from '../policies/policy-store.js';
import { ResourceFeed } from './resource-feed.js';
import { Revocations } from './revocations.js';

const feedQuery = z.object({ cursor: z.string().default(''), wait: z.stringbool().default(false) });
const revocationNotice = z.object({ workload_id: workloadId, expires_at: numericDate });
const userNotice = z.object({ sub: label(255), disabled_at: numericDate });

@Controller()
export class PeerController {
  constructor(
    private readonly feed: ResourceFeed,
    private readonly revocations: Revocations,
    private readonly policies: PolicyStore,
    private readonly calls: GrantCalls,
  ) {}

  @Get(PEER_PATHS.feed)
  @Access('peer:resource-server')
  page(
    @Caller() peer: Peer,
    @Query() query: unknown,
    @Res({ passthrough: true }) response: Response,
  ): Promise<FeedPage> {
    const { cursor, wait } = parse(feedQuery, query);
    return this.feed.page(peer.issuer, cursor, () => wait && !response.closed);
  }

  @Get(`${PEER_PATHS.grantBundles}/:id`)
  @Access('peer:resource-server')
  async grantBundle(@Caller() peer: Peer, @Param('id') id: string, @Res() response: Response): Promise<void> {
    const bundle = await this.feed.grantBundle(peer.issuer, id);
    response.type('application/jwt').send(bundle);
  }

  /** A module's hash is learnt only from a bundle, so knowing it shows that the module is the caller's. */
  @Get(`${PEER_PATHS.modules}/:hash`)
  @Access('peer:resource-server')
  async module(@Param('hash') hash: string, @Res() response: Response): Promise<void> {
    const wasm = await this.policies.module(parse(label(64), hash));
    response.type('application/wasm').send(wasm);
  }

  @Post(PEER_PATHS.workloadRevocations)
  @HttpCode(204)
  @Access('peer:agent-idp')
  async revokeWorkload(@Caller() peer: Peer, @Body() body: unknown): Promise<void> {
    const notice = parse(revocationNotice, body);
    await this.revocations.revokeWorkload(peer, notice.workload_id, notice.expires_at);
  }

  /** The user is named under the caller's own issuer, so a peer can disable none but its own. */
  @Post(PEER_PATHS.userRevocations)
  @HttpCode(204)
  @Access('peer:any')
  async revokeUser(@Caller() { issuer }: Peer, @Body() body: unknown): Promise<void> {
    const notice = parse(userNotice, body);
    await this.revocations.revokeUser(issuedTo({ issuer, id: notice.sub }), notice.disabled_at);
  }

  @Post(PEER_PATHS.auditRecords)
  @Access('peer:any')
  async receiveRecords(@Caller() peer: Peer, @Body() body: unknown, @Res() response: Response): Promise<void> {
    const held = await this.calls.receive(peer, parse(shipment, body));
    if (Object.keys(held).length > 0) response.status(200).json({ held });
    else response.status(204).end();
  }
}
