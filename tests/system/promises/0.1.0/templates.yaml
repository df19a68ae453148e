# What release 0.1.0 registered, in this order. The handlers are those of tests/conformance.

# This one sets many fields, since each is part of a revision's hash.
namespace: shop
name: order
version: 2.1.0
description: Takes an order
metadata: {author: ann, tags: [retail], team: checkout}
system_dependencies: {primary: shop, secondary: [bank]}
domain_events: [{name: order.paid, description: The money arrived}]
input_schema: {type: object, required: [order_id], properties: {order_id: {type: integer}}}
lifecycle: {max_duration_minutes: 600, max_waiting_for_retry_minutes: 60, auto_dlq_on_timeout: true}
environments:
  production:
    steps: [{name: ALL, timeout_seconds: 45}]
steps:
  - name: validate
    description: Checks the basket
    handler: {callable: conformance.results, method: call, resolver: explicit_mapping}
    result_schema: {type: object}
  - name: charge
    dependencies: [validate]
    system_dependency: bank
    retry: {max_attempts: 5, backoff: fibonacci, backoff_base_ms: 250, max_backoff_ms: 9000}
    handler: {callable: builtin.echo, initialization: {result: {paid: 42.5, note: "naïve 'quoted' ✓", none: null}}}
    publishes_events:
      - {name: order.paid, schema: {type: object, required: [paid]}}
      - {name: order.declined, condition: permanent_failure, delivery_mode: broadcast}
---
name: revised
identity_strategy: caller_provided
steps:
  - {name: approval, handler: builtin.signal}
  - {name: first_ending, handler: builtin.echo, dependencies: [approval]}
---
name: revised
identity_strategy: caller_provided
steps:
  - {name: approval, handler: builtin.signal}
  - {name: second_ending, handler: builtin.echo, dependencies: [approval]}
---
# No worker of 0.1.0 offered builtin.exec.
name: queued
identity_strategy: always_unique
lifecycle: {max_steps_in_process_minutes: 30, staleness_action: error}
steps:
  - {name: run, handler: {callable: builtin.exec, initialization: {command: [echo, "{}"]}}}
  - {name: last, handler: builtin.echo, dependencies: [run]}
---
# A handler waits for as long as the file `gate` exists.
name: running
steps:
  - {name: first, handler: {callable: builtin.echo, initialization: {result: {stored_by: 0.1.0}}}}
  - {name: held, handler: {callable: conformance.blocking, initialization: {gate: gate}}, dependencies: [first]}
  - {name: last, handler: conformance.injected, dependencies: [held]}
---
name: retrying
steps:
  - name: flaky
    retry: {backoff_base_ms: 86400000}
    handler: {callable: conformance.raise, initialization: {error: retryable, times: 1}}
---
name: sleeping
steps:
  - {name: sleep, handler: {callable: builtin.sleep, initialization: {duration: 7d}}}
---
name: signals
steps:
  - {name: approval, handler: builtin.signal}
  - {name: early, handler: builtin.signal, dependencies: [approval]}
---
name: failing
identity_strategy: always_unique
steps:
  - {name: fail, handler: {callable: conformance.raise, initialization: {error: permanent}}}
  - {name: last, handler: builtin.echo, dependencies: [fail]}
---
name: decision
identity_strategy: always_unique
steps:
  - {name: choose, type: decision, handler: builtin.signal}
  - {name: approval, handler: builtin.signal, dependencies: [choose]}
  - {name: shortcut, handler: builtin.echo, dependencies: [choose]}
  - {name: join, type: deferred_convergence, handler: builtin.echo, dependencies: [approval, shortcut]}
---
name: batch
steps:
  - name: split
    type: batchable
    handler: {callable: conformance.split, initialization: {total_items: 40, batch_size: 10}}
  - name: part
    type: batch_worker
    dependencies: [split]
    batch_config: {parallelism: 2, cursor_field: row, failure_strategy: isolate}
    handler: {callable: conformance.blocking, initialization: {gate: gate}}
  - {name: join, type: deferred_convergence, handler: conformance.join, dependencies: [part]}
---
name: checkpoint
steps:
  - {name: count, handler: {callable: conformance.count, initialization: {gate: gate, until: 2}}}
