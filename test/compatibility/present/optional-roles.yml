# Turns on every capability and kind of route that the demo leaves off. routes.txt lists these roles by name.
open-agent-auth:
  monitoring.logging.level: silent
  peers:
    agent-idp.issuer: ${DEMO_AGENT_IDP}
    agent-user-idp.issuer: ${DEMO_AGENT_USER_IDP}
  roles:
    authorization-server-with-sign-in:
      issuer: ${SERVER}
      capabilities: [user-authentication, sign-in, token-exchange]
      config:
        user-authentication.second-factors.enabled: true
        sign-in:
          oidc.NAME: { issuer: '${DEMO_AS_USER_IDP}', client-id: a, client-secret: b, own-callback: true }
          endpoints.FORM.url: ${DEMO_AS_USER_IDP}/login
          saml.PARTNER.metadata: ${SAML_METADATA}
        token-exchange:
          saml.PARTNER: { metadata: '${SAML_METADATA}', clients: [a], resources: [resource-server-with-gateway] }
        oauth2-server.auto-register-clients.clients:
          - { client-id: a, client-secret: b, grant-types: ['urn:ietf:params:oauth:grant-type:token-exchange'] }
    resource-server-with-gateway:
      issuer: ${RESOURCE}
      capabilities: [gateway, callers, audit]
      config:
        gateway.http: { url: '${DEMO_RESOURCE_SERVER}', routes: [{ name: relayed, path: /RELAYED }] }
        callers:
          saml.PARTNER.metadata: ${SAML_METADATA}
          forward-auth.callers: [PARTNER]
