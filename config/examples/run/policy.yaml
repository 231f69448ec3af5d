allowlist: [shop, echo, research]
max_steps: 10
max_sec: 60
budgets:
  shop.purchase_product: 1
