import { Column, Entity, type MigrationInterface, PrimaryColumn, type QueryRunner } from 'typeorm';

@Entity('shop_orders')
export class Order {
  @PrimaryColumn('text') id!: string;
  @Column('text', { name: 'user_id' }) userId!: string;
  @Column('text', { name: 'product_id' }) productId!: string;
  @Column('integer') quantity!: number;
  @Column('numeric') total!: string;
  @Column('text') currency!: string;
  @Column('timestamptz', { name: 'created_at' }) createdAt!: Date;
}

class FirstTables implements MigrationInterface {
  readonly name = 'shop_orders_1797724800000';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE shop_orders (
        id text PRIMARY KEY, user_id text NOT NULL, product_id text NOT NULL, quantity integer NOT NULL,
        total numeric NOT NULL, currency text NOT NULL, created_at timestamptz NOT NULL);
      CREATE INDEX ON shop_orders (user_id, created_at);
      CREATE TABLE shop_cart_items (
        user_id text, product_id text, quantity bigint NOT NULL, PRIMARY KEY (user_id, product_id))`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE shop_orders, shop_cart_items');
  }
}

export const shopStorage = { entities: [Order], migrations: [FirstTables] };
