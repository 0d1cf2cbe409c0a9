extends: [recommended]
rules:
  # The bookshop has no licence of its own, and no callers.
  info-license: off
  security-defined: off
  # Every refusal is the `default` answer.
  operation-4xx-response: off
  # A projection's schema is for its client to name.
  no-unused-components: off
  no-invalid-schema-examples: error
  no-invalid-media-type-examples: error
  nullable-type-sibling: error
