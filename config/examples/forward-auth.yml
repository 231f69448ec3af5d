# Answers a reverse proxy's forward-auth requests at /auth, by API key. It needs no other role.
#
#   PORT=8080 API_KEYS=key1:alice,key2:bob oaa serve --config config/examples/forward-auth.yml --data-dir ./data
#   curl -i -H 'X-API-Key: key1' http://127.0.0.1:8080/auth
#
# docs/callers.md has the settings for nginx, Traefik and Caddy.
open-agent-auth:
  security:
    # Who may tell the method and URL of the original request.
    trusted-proxies:
      - loopback

  roles:
    forward-auth:
      type: resource-server
      issuer: http://127.0.0.1:${PORT:8080}
      config:
        callers:
          api-key:
            keys:
              header: X-API-Key
              keys: ${API_KEYS}
          forward-auth:
            callers:
              - keys
