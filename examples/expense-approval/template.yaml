#           ┌─▶ approval_manager ─┐                      ┌─▶ cooling_off ─▶ reimburse
#  triage ──┼─▶ approval_finance ─┼─▶ tally ─▶ verdict ──┤
#           └─────────────────────┘                      └─▶ decline
#
#  tasker dev examples/expense-approval --listen 127.0.0.1:8080 \
#    --run approve_expense --input @examples/expense-approval/expense.json
#  curl localhost:8080/v1/tasks/$TASK/signals/approval_manager -d '{"approved": true, "by": "maria"}'
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: expense-approval
spec:
  namespace: expenses
  name: approve_expense
  version: 1.0.0
  description: Asks for the approvals that an expense needs, and pays it back after a pause for second thoughts.
  inputSchema:
    type: object
    required: [expense_id, employee, amount_cents]
    properties:
      expense_id: {type: string}
      employee: {type: string}
      amount_cents: {type: integer, minimum: 1}
  steps:
    - name: triage
      type: decision
      handler:
        callable: expenses.triage
        initialization: {manager_from_cents: 10000, finance_from_cents: 100000}
    - name: approval_manager
      handler: {callable: builtin.signal}
      dependencies: [triage]
      timeoutSeconds: 604800 # a week
    - name: approval_finance
      handler: {callable: builtin.signal}
      dependencies: [triage]
      timeoutSeconds: 604800
    - name: tally
      type: deferred_convergence
      handler: {callable: expenses.tally}
      dependencies: [triage, approval_manager, approval_finance] # with triage, it runs even if nobody is asked
    - name: verdict
      type: decision
      handler: {callable: expenses.verdict}
      dependencies: [tally]
    - name: cooling_off # cancel the task before this ends, and nothing is paid
      handler:
        callable: builtin.sleep
        initialization: {duration: 1d}
      dependencies: [verdict]
    - name: reimburse
      handler: {callable: expenses.reimburse}
      dependencies: [cooling_off]
    - name: decline
      handler: {callable: expenses.decline}
      dependencies: [verdict]
  environments:
    development:
      steps:
        - name: cooling_off
          handler: {initialization: {duration: 1s}}
