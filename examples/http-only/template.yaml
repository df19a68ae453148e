#  customer ─▶ plan ─▶ subscribe ─▶ pay
#
#  The workflow has no code: each step is a call of builtin.http. fake_api.py stands in for the API that it calls.
#
#  python3 examples/http-only/fake_api.py    # in another terminal
#  tasker dev examples/http-only --run subscribe --input '{"customer": "ada", "plan": "pro"}'
#  tasker dev examples/http-only --run subscribe --input '{"customer": "bob", "plan": "pro"}'    # cannot pay
#
#  In a cluster, give the pool `worker: {builtins: [http]}`.
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: http-only
spec:
  namespace: billing
  name: subscribe
  version: 1.0.0
  description: Subscribes a customer to a plan, and takes that back if they cannot pay for it.
  inputSchema:
    type: object
    required: [customer, plan]
    properties:
      customer: {type: string, minLength: 1}
      plan: {type: string, minLength: 1}
  steps:
    - name: customer
      handler: {callable: builtin.http}
      input:
        method: GET
        url: http://127.0.0.1:8090/customers/${context.customer}
    - name: plan
      dependencies: [customer]
      handler: {callable: builtin.http}
      input:
        method: GET
        url: http://127.0.0.1:8090/plans/${context.plan}
        query: {currency: "${steps.customer.result.currency}"}
    - name: subscribe
      dependencies: [plan]
      handler: {callable: builtin.http}
      input:
        method: PUT
        url: http://127.0.0.1:8090/subscriptions/${task.uuid}
        body: {customer: "${context.customer}", plan: "${context.plan}"}
      compensate:
        handler: {callable: builtin.http}
        input:
          method: DELETE
          url: http://127.0.0.1:8090/subscriptions/${task.uuid}
    - name: pay
      dependencies: [subscribe]
      when: steps.plan.result.cents > 0
      handler: {callable: builtin.http}
      input:
        method: POST
        url: http://127.0.0.1:8090/payments
        body:
          customer: ${context.customer}
          cents: ${steps.plan.result.cents}
          currency: ${steps.customer.result.currency}
  output:
    subscription: ${task.uuid}
    receipt: ${steps.pay.result.receipt}
