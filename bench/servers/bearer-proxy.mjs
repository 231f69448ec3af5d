import { Agent } from 'node:http';
import process from 'node:process';
import express from 'express';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { hasGoodBearer } from './bearer.mjs';

express()
  .use(async (request, response, next) => ((await hasGoodBearer(request)) ? next() : response.sendStatus(401)))
  .use(createProxyMiddleware({ target: process.argv[2], agent: new Agent({ keepAlive: true }) }))
  .listen(process.env.PORT, '127.0.0.1');
