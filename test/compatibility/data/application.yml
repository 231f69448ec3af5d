# The deployment that wrote the data set. Every key and password here and beside it is public, and only for tests.
# The issuers' ports are ones that fetch refuses to connect to: each role listens elsewhere, on any free port.
open-agent-auth:
  monitoring.logging.level: warn
  infrastructures:
    trust-domain: wimse://kept.localhost
    jwks.provider.cache-duration-seconds: 1
    key-management:
      master-key: test-only-master-key-test-only-master-key
      rotation.check-seconds: 1
      providers.files.type: file
      keys.wit-signing.provider: files
    service-discovery.services:
      agent-idp.base-url: http://localhost:${AGENT_IDP_PORT}
      agent-user-idp.base-url: http://localhost:${AGENT_USER_IDP_PORT}
      as-user-idp.base-url: http://localhost:${AS_USER_IDP_PORT}
      authorization-server.base-url: http://localhost:${AUTHORIZATION_PORT}
      resource-server.base-url: http://localhost:${SHOP_PORT}
  capabilities:
    audit: { hmac-key: 00112233445566778899aabbccddeeff, checkpoint-seconds: 1 }
    oauth-clients.enabled: true
    user-authentication:
      second-factors.enabled: true
      user-registry.preset-users:
        - { username: alice, password: password123, email: alice@example.com }
  roles:
    agent-idp:
      issuer: http://localhost:6665
      port: ${AGENT_IDP_PORT}
      config.workload-identity.agents:
        - agent-id: demo-script
          agent-secret: demo-script-secret
          name: Script
          redirect-uris: ['http://127.0.0.1/callback']
    agent-user-idp:
      issuer: http://localhost:6666
      port: ${AGENT_USER_IDP_PORT}
      trust-email: true
      config.oauth2-server.auto-register-clients.clients:
        - client-id: demo-script
          client-secret: demo-script-secret
          redirect-uris: ['http://127.0.0.1/callback']
    as-user-idp:
      issuer: http://localhost:6667
      port: ${AS_USER_IDP_PORT}
      trust-email: true
      config.oauth2-server.auto-register-clients.clients:
        - client-id: authorization-server
          client-secret: authorization-server-secret
          redirect-uris: ['http://localhost:6668/callback']
    authorization-server:
      issuer: http://localhost:6668
      port: ${AUTHORIZATION_PORT}
      config:
        oauth2-client: { client-id: authorization-server, client-secret: authorization-server-secret }
        oauth2-server.auto-register-clients.clients:
          - client-id: demo-operator
            client-secret: demo-operator-secret
            grant-types: [client_credentials]
            scopes: [admin]
    resource-server:
      issuer: http://localhost:6669
      port: ${SHOP_PORT}
      config.gateway:
        http:
          url: http://127.0.0.1:${UPSTREAM_PORT}
          routes:
            - { name: search_products, path: /api/shopping/products }
            - name: purchase_product
              method: POST
              path: /api/shopping/orders
              body: { productId: string, quantity: integer }
        operations.purchase_product.cost: { amount: 0.1, argument: quantity, currency: USD }
