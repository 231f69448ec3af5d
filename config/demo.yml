# All six roles in one process, on loopback. `oaa demo` runs this file and sets the DEMO_ variables from --port-base.
# Every password and secret below is public: none of them belongs in a deployment.
open-agent-auth:
  infrastructures:
    trust-domain: wimse://demo.localhost

  monitoring:
    logging:
      level: warn

  capabilities:
    user-authentication:
      login-page:
        page-title: Sign in
        button-text: Sign in
        show-demo-users: true
        demo-users: alice:password123;bob:password123
      second-factors:
        enabled: true
    # MCP and OAuth clients that know nothing of workload identity can use the shop too.
    oauth-clients:
      enabled: true
    operation-authorization:
      authorization:
        # A grant may last a day. The authorization server's access-token-expiry bounds it too.
        expiration-seconds: 86400

  roles:
    agent:
      issuer: ${DEMO_AGENT:http://localhost:8081}
      display-name: Shopping Assistant
      config:
        oauth2-client:
          client-id: sample-agent
          client-secret: sample-agent-secret
        operation-authorization:
          agent-context:
            default-client: sample-agent
            default-platform: demo.localhost

    agent-idp:
      issuer: ${DEMO_AGENT_IDP:http://localhost:8082}
      display-name: Agent IdP
      config:
        workload-identity:
          agents:
            - agent-id: sample-agent
              agent-secret: sample-agent-secret
              name: Shopping Assistant
              redirect-uris:
                - ${DEMO_AGENT:http://localhost:8081}/callback
            - agent-id: demo-script
              agent-secret: demo-script-secret
              name: Demo Script
              redirect-uris:
                - http://127.0.0.1/callback
            - agent-id: oaa-connect
              public: true
              name: Desktop MCP client
              redirect-uris:
                - http://127.0.0.1/callback
            - agent-id: oaa-run
              public: true
              name: Plan runner
              redirect-uris:
                - http://127.0.0.1/callback

    agent-user-idp:
      issuer: ${DEMO_AGENT_USER_IDP:http://localhost:8083}
      display-name: Assistant Accounts
      trust-email: true
      config:
        user-authentication:
          login-page:
            title: Sign in to your assistant
            subtitle: This tells the agent whom it works for.
          user-registry:
            preset-users:
              - { username: alice, password: password123, name: Alice, email: alice@example.com }
              - { username: bob, password: password123, name: Bob, email: bob@example.com }
        oauth2-server:
          auto-register-clients:
            clients:
              - client-id: sample-agent
                client-secret: sample-agent-secret
                client-name: Shopping Assistant
                redirect-uris:
                  - ${DEMO_AGENT:http://localhost:8081}/callback
                post-logout-redirect-uris:
                  - ${DEMO_AGENT:http://localhost:8081}/
              - client-id: demo-script
                client-secret: demo-script-secret
                client-name: Demo Script
                redirect-uris:
                  - http://127.0.0.1/callback
              - client-id: oaa-connect
                token-endpoint-auth-method: none
                client-name: Desktop MCP client
                redirect-uris:
                  - http://127.0.0.1/callback
              - client-id: oaa-run
                token-endpoint-auth-method: none
                client-name: Plan runner
                redirect-uris:
                  - http://127.0.0.1/callback

    as-user-idp:
      issuer: ${DEMO_AS_USER_IDP:http://localhost:8084}
      display-name: Shop Accounts
      trust-email: true
      config:
        user-authentication:
          login-page:
            title: Confirm that it is you
            subtitle: Only you can approve what an agent does, so this sign-in is one that the agent never sees.
          user-registry:
            preset-users:
              - { username: alice, password: password123, name: Alice, email: alice@example.com }
              - { username: bob, password: password123, name: Bob, email: bob@example.com }
              - { username: admin, password: admin123, name: Administrator }
        oauth2-server:
          auto-register-clients:
            clients:
              - client-id: authorization-server
                client-secret: authorization-server-secret
                client-name: Shop Approvals
                redirect-uris:
                  - ${DEMO_AUTHORIZATION_SERVER:http://localhost:8085}/callback
                post-logout-redirect-uris:
                  - ${DEMO_AUTHORIZATION_SERVER:http://localhost:8085}/

    authorization-server:
      issuer: ${DEMO_AUTHORIZATION_SERVER:http://localhost:8085}
      display-name: Shop Approvals
      config:
        admin:
          operators:
            - id: ${DEMO_AS_USER_IDP:http://localhost:8084}|admin
              roles: [platform-admin]
        oauth2-client:
          client-id: authorization-server
          client-secret: authorization-server-secret
        oauth2-server:
          token:
            access-token-expiry: 86400
          auto-register-clients:
            clients:
              - client-id: demo-operator
                client-secret: demo-operator-secret
                grant-types: [client_credentials]
                scopes: [admin]
              - client-id: oaa-cli
                client-name: The oaa command
                token-endpoint-auth-method: none
                redirect-uris: ['http://127.0.0.1/callback']
                grant-types: [authorization_code, 'urn:ietf:params:oauth:grant-type:device_code']
                scopes: [admin]

    resource-server:
      issuer: ${DEMO_RESOURCE_SERVER:http://localhost:8086}
      display-name: Sample Shop
      resource-id: shopping
