#          ┌─▶ reserve_stock ─┐
#  price ──┤                  ├─▶ ship
#          └─▶ charge ────────┘
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: order-fulfillment
spec:
  namespace: orders
  name: fulfill_order
  version: 1.0.0
  description: Prices an order, reserves its stock while charging the card, and ships it.
  inputSchema:
    type: object
    required: [order_id, card, items]
    properties:
      order_id: {type: string}
      card: {type: string}
      items:
        type: array
        minItems: 1
        items:
          type: object
          required: [sku, quantity]
          properties:
            sku: {type: string}
            quantity: {type: integer, minimum: 1, maximum: 1000}
  steps:
    - name: price
      handler: {callable: orders.price}
    - name: reserve_stock
      handler: {callable: orders.reserve_stock}
      dependencies: [price]
    - name: charge
      handler: {callable: orders.charge}
      dependencies: [price]
      timeoutSeconds: 10
      retry: {maxAttempts: 5, backoff: exponential, backoffBaseMs: 500}
    - name: ship
      handler:
        callable: orders.ship
        initialization: {carrier: parcel-post}
      dependencies: [reserve_stock, charge]
