plugins:
  - kind: mcp
    name: shop
    url: ${SHOP_URL:http://localhost:8086}/mcp

  # The path is from the root of the repository.
  - kind: legacy_subprocess
    name: research
    cmd: [node, config/examples/run/research.mjs]
    timeout: 10
