import 'reflect-metadata';
import process from 'node:process';
import { Body, Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { PATH } from '../support/workload.mjs';

/** The same Nest route for both sides, under the given decorator. Plain JavaScript has to apply decorators by hand. */
export async function serveOrders(guard, imports = []) {
  class Orders {
    place({ productId }) {
      return { ordered: productId };
    }
  }
  const place = [Orders.prototype, 'place', Object.getOwnPropertyDescriptor(Orders.prototype, 'place')];
  Body()(Orders.prototype, 'place', 0);
  for (const decorate of [guard, Post(PATH)]) decorate(...place);
  Controller()(Orders);
  class App {}
  Module({ imports, controllers: [Orders] })(App);
  return (await NestFactory.create(App)).listen(process.env.PORT, '127.0.0.1');
}
