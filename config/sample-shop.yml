# What the sample shop offers to ordinary OAuth clients. `oaa demo` lays this over demo.yml, unless a gateway takes the shop's place.
open-agent-auth:
  roles:
    resource-server:
      config:
        oauth-clients:
          scopes:
            - { name: 'shop:read', operations: [search_products, query_orders] }
            - { name: 'shop:buy', operations: [add_to_cart, purchase_product] }
          limits: { max-amount: 500, currency: USD }
