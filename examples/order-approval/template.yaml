#  approval ──┬─▶ ship
#             └─▶ decline
#
#  one_day ─▶ remind ─▶ two_more_days ─▶ escalate        skipped from wherever it has got to, once approval is done
#
#  tasker dev examples/order-approval    # in another terminal
#  tasker task create purchasing/approve_order --input @examples/order-approval/order.json
#  curl localhost:8080/v1/signals/purchasing/order-A-1001 -d '{"approved": true, "by": "maria"}'
#
#  builtin.echo stands in for the handlers that would send mail and ship the goods.
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: order-approval
spec:
  namespace: purchasing
  name: approve_order
  version: 1.0.0
  description: Waits for a verdict on an order. It reminds the approver after a day, and tells their manager after three.
  inputSchema:
    type: object
    required: [order_id, approver, manager]
    properties:
      order_id: {type: string}
      approver: {type: string}
      manager: {type: string}
  tags: ["order:${context.order_id}"]
  steps:
    - name: approval
      handler: {callable: builtin.signal}
      input:
        key: order-${context.order_id}
        schema:
          type: object
          required: [approved, by]
          properties:
            approved: {type: boolean}
            by: {type: string}
    - name: one_day
      skipAfter: approval
      handler:
        callable: builtin.sleep
        initialization: {duration: 1d}
    - name: remind
      dependencies: [one_day]
      handler: {callable: builtin.echo}
      input:
        result: {to: "${context.approver}", subject: "Order ${context.order_id} is waiting for you"}
    - name: two_more_days
      dependencies: [remind]
      handler:
        callable: builtin.sleep
        initialization: {duration: 2d}
    - name: escalate
      dependencies: [two_more_days]
      handler: {callable: builtin.echo}
      input:
        result: {to: "${context.manager}", subject: "${context.approver} has not answered order ${context.order_id}"}
    - name: ship
      dependencies: [approval]
      when: steps.approval.result.approved
      handler: {callable: builtin.echo}
      input:
        result: {shipped: "${context.order_id}"}
    - name: decline
      dependencies: [approval]
      when: "!steps.approval.result.approved" # YAML needs the quotes before a `!`
      handler: {callable: builtin.echo}
      input:
        result: {declined: "${context.order_id}"}
  output:
    approved: ${steps.approval.result.approved}
    by: ${steps.approval.result.by}
    escalated: ${steps.escalate.state == "complete"}
  environments:
    development:
      steps:
        - name: one_day
          handler: {initialization: {duration: 1s}}
        - name: two_more_days
          handler: {initialization: {duration: 2s}}
