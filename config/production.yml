# Each role as a process of its own, behind a proxy that ends TLS:
#
#   oaa serve --config production.yml --profile authorization-server
#
# A process needs DATABASE_URL, MASTER_KEY and the variables of its own profile, and so holds no other role's secrets.
server:
  port: 8080
  drain:
    delay-seconds: 10 # the time that the load balancer takes to notice /ready
    grace-seconds: 15

open-agent-auth:
  infrastructures:
    trust-domain: wimse://example.com
    database:
      url: ${DATABASE_URL}
    key-management:
      master-key: ${MASTER_KEY}
      rotation:
        max-age-seconds: 2592000 # 30 days

  security:
    trusted-proxies: [10.0.0.0/24] # the proxy's addresses, and no others

  peers:
    agent:
      issuer: https://assistant.example.com
    agent-idp:
      issuer: https://agents.example.com
    agent-user-idp:
      issuer: https://login.assistant.example.com
      trust-email: true
    as-user-idp:
      issuer: https://login.example.com
      trust-email: true
    authorization-server:
      issuer: https://approvals.example.com
    resource-server:
      issuer: https://api.example.com
      display-name: Example Shop

---
spring.config.activate.on-profile: agent
open-agent-auth:
  roles.agent.issuer: ${open-agent-auth.peers.agent.issuer}
  capabilities.oauth2-client:
    client-id: assistant
    client-secret: ${AGENT_SECRET}

---
spring.config.activate.on-profile: agent-idp
open-agent-auth:
  roles.agent-idp.issuer: ${open-agent-auth.peers.agent-idp.issuer}
  capabilities.workload-identity.agents:
    - agent-id: assistant
      agent-secret: ${AGENT_SECRET}
      name: Example Assistant
      redirect-uris: ['${open-agent-auth.peers.agent.issuer}/callback']

---
spring.config.activate.on-profile: agent-user-idp
open-agent-auth:
  roles.agent-user-idp.issuer: ${open-agent-auth.peers.agent-user-idp.issuer}
  capabilities:
    user-authentication.user-registry.preset-users:
      - { username: carol, password: '${CAROL_ASSISTANT_PASSWORD}', email: carol@example.com }
    oauth2-server.auto-register-clients.clients:
      - client-id: assistant
        client-secret: ${AGENT_SECRET}
        redirect-uris: ['${open-agent-auth.peers.agent.issuer}/callback']
        post-logout-redirect-uris: ['${open-agent-auth.peers.agent.issuer}/']

---
spring.config.activate.on-profile: as-user-idp
open-agent-auth:
  roles.as-user-idp.issuer: ${open-agent-auth.peers.as-user-idp.issuer}
  capabilities:
    user-authentication.user-registry.preset-users:
      - { username: carol, password: '${CAROL_PASSWORD}', email: carol@example.com }
    oauth2-server.auto-register-clients.clients:
      - client-id: approvals
        client-secret: ${APPROVALS_SECRET}
        redirect-uris: ['${open-agent-auth.peers.authorization-server.issuer}/callback']
        post-logout-redirect-uris: ['${open-agent-auth.peers.authorization-server.issuer}/']

---
spring.config.activate.on-profile: authorization-server
open-agent-auth:
  roles.authorization-server.issuer: ${open-agent-auth.peers.authorization-server.issuer}
  capabilities:
    oauth2-client:
      client-id: approvals
      client-secret: ${APPROVALS_SECRET}
    oauth2-server.auto-register-clients.clients:
      - client-id: operator
        client-secret: ${OPERATOR_SECRET}
        grant-types: [client_credentials]
        scopes: [admin]
      - client-id: oaa-cli
        client-name: The oaa command
        token-endpoint-auth-method: none
        redirect-uris: ['http://127.0.0.1/callback']
        grant-types: [authorization_code, 'urn:ietf:params:oauth:grant-type:device_code']
        scopes: [admin]

---
spring.config.activate.on-profile: resource-server
open-agent-auth:
  roles.resource-server:
    issuer: ${open-agent-auth.peers.resource-server.issuer}
    resource-id: shop
