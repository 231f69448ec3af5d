import { UseGuards } from '@nestjs/common';
import { hasGoodBearer } from './bearer.mjs';
import { serveOrders } from './orders.mjs';

await serveOrders(UseGuards({ canActivate: (context) => hasGoodBearer(context.switchToHttp().getRequest()) }));
