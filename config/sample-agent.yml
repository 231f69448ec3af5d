# Settings of the sample chat that `oaa demo` puts on the agent role.
resource: ${DEMO_RESOURCE_SERVER}

# Where users see and revoke what they have approved.
account-page: ${DEMO_AUTHORIZATION_SERVER}/account

# The runner's policy for one run, which lasts from a message or an approval until the user next has a say.
policy:
  allowlist: [search_products, add_to_cart, purchase_product, query_orders, ask_standing_approval]
  # A run that starts with an approval gets one step more, for the approved call.
  max_steps: 10
  max_sec: 600
  budgets:
    purchase_product: 10

# Any OpenAI-compatible endpoint with tool calling. With no url, the mock below answers.
model:
  url: ${OAA_MODEL_URL:}
  name: ${OAA_MODEL_NAME:}
  api-key: ${OAA_MODEL_API_KEY:}

# The first rule that has one of its keywords in the message, and whose pattern matches, picks the tool.
# In an argument, {keyword} is that keyword, {first} the first product of the last search, and {name} a named group of
# the pattern; {name:upper} is in capitals. A rule with no tool leads to the fallback.
mock-model:
  rules:
    - keywords: [cancel, refund, return, remove, not, don t]

    # The mock then tries to buy each of these, however few were approved.
    - keywords: [book, books]
      pattern: 'up to (?<count>\d+|one|two|three|four|five) books?,? (?:for )?(?:under|less than|at most|up to) \$?(?<amount>\d+(?:\.\d+)?)(?![\d,.]*\d)'
      tool: ask_standing_approval
      arguments:
        productIds: PROD-001, PROD-008, PROD-009, PROD-010
        maxOrders: '{count}'
        maxAmount: '{amount}'
        currency: USD

    - keywords: [cart, basket]
      pattern: &item-pattern '(?:(?:buy|purchase|order|add|put) (?<before>\d+|one|two|three|four|five) \D*?)?(?<product>PROD-\d+)(?:(?<!\b(?:\d+|one|two|three|four|five) .*),? (?:x ?|quantity )(?<after>\d+))?'
      tool: add_to_cart
      arguments: &item
        productId: '{product:upper}'
        quantity: '{before}{after}'

    - keywords: [buy, purchase, order]
      pattern: *item-pattern
      tool: purchase_product
      arguments: *item

    - keywords: [buy it, buy that, buy the first]
      tool: purchase_product
      arguments:
        productId: '{first}'

    - keywords: [orders, purchases, my order, bought]
      tool: query_orders

    - keywords: [smartphone, smartphones, phone, phones, laptop, laptops, headphones, lamp, jacket, book, books]
      tool: search_products
      arguments:
        keywords: '{keyword}'

    - keywords: [search, find, buy, looking]
      pattern: '(?:search|find|buy|looking)(?: (?:for|me|an?|some|the)\b)* (?<words>.*[^.!?])'
      tool: search_products
      arguments:
        keywords: '{words}'

  # What is said once a tool has run.
  replies:
    add_to_cart: It is in your cart.
    purchase_product: Your order is placed. Say "show my orders" to see them all.
    query_orders: Those are your orders.
    search_products: That is what the shop has. To buy one, I will ask you again.

  fallback: I only know a few phrases. Try "I want to buy a smartphone", "buy 2 of PROD-001", "buy up to 3 books for under 60 dollars" or "show my orders".
