import process from 'node:process';
import { UseGuards } from '@nestjs/common';
import { hasGoodBearer } from './bearer.mjs';
import { serveOrders } from './orders.mjs';

const server = await serveOrders(
  UseGuards({ canActivate: (context) => hasGoodBearer(context.switchToHttp().getRequest()) }),
);

// Our module also makes Express itself quicker. No plain app does that, but it shows what the checks alone cost.
if (process.argv.includes('tuned'))
  server.prependListener('request', (await import('#infrastructure/edge/shapes')).readyForExpress);
