import { Controller, HttpCode, Param, Post, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Access, Caller } from '#infrastructure/http/access';
import { parse } from '#protocol/problem';
import { label } from '#protocol/text';
import type { Operator } from '../admin/operator.js';
import { Users } from './users.js';

const reference = z.object({ subject: label(255) });

@Controller('api/v1/users/:subject')
@Access('operator')
export class UsersController {
  constructor(private readonly users: Users) {}

  @Post('disable')
  async disable(@Caller() operator: Operator, @Param() params: unknown, @Res() response: Response): Promise<void> {
    response.status((await this.users.disable(parse(reference, params).subject, operator)) ? 204 : 202).end();
  }

  @Post('enable')
  @HttpCode(204)
  enable(@Caller() operator: Operator, @Param() params: unknown): Promise<void> {
    return this.users.enable(parse(reference, params).subject, operator);
  }
}
