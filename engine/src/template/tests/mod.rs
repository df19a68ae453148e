//! Scenarios, written against the module's public surface.

mod builtins;
mod docs;
mod fields;
mod files;
mod graph;
mod limits;
mod manifests;
mod properties;
mod revisions;
mod syntax;
mod workflows;

use super::*;

/// A template named `t` with these steps, one flow map on each line. A step gets a handler if it has none.
fn with_steps(steps: &[&str]) -> String {
    let step = |step: &&str| {
        let handler = if step.contains("handler:") { "" } else { ", handler: h" };
        format!("  - {{{step}{handler}}}\n")
    };
    format!("name: t\nsteps:\n{}", steps.iter().map(step).collect::<String>())
}

/// A template of one step, `a`, with more fields at the top level.
fn with_fields(fields: &str) -> String {
    format!("{}{fields}\n", with_steps(&["name: a"]))
}

/// A template whose one step has these settings.
fn with_settings(settings: &str) -> String {
    with_steps(&[&format!("name: a, handler: {{callable: h, initialization: {settings}}}")])
}

fn findings(source: impl AsRef<[u8]>) -> Vec<Finding> {
    load(None, source.as_ref()).findings.iter().cloned().collect()
}

fn codes(source: impl AsRef<[u8]>) -> Vec<Code> {
    findings(source).iter().map(|finding| finding.code).collect()
}

/// Asserts that there is exactly one finding, with `code` and with each of `phrases` in its text, and that the
/// template is kept unless the finding is an error.
#[track_caller]
fn assert_finds(source: impl AsRef<[u8]>, code: Code, phrases: &[&str]) {
    let Loaded { templates, findings } = load(None, source.as_ref());
    assert_eq!(findings.iter().map(|finding| finding.code).collect::<Vec<_>>(), [code], "{findings}");
    for phrase in phrases {
        assert!(findings.to_string().contains(phrase), "no {phrase:?} in: {findings}");
    }
    assert_eq!(templates.is_empty(), code.severity() == Severity::Error);
}

#[track_caller]
fn checked(source: impl AsRef<[u8]>) -> ValidTemplate {
    let Loaded { mut templates, findings } = load(None, source.as_ref());
    assert!(!findings.has_errors(), "{findings}");
    assert_eq!(templates.len(), 1);
    templates.remove(0)
}

#[track_caller]
fn revision(source: impl AsRef<[u8]>) -> Revision {
    checked(source).revision("production")
}

#[track_caller]
fn hash(source: impl AsRef<[u8]>) -> RevisionHash {
    revision(source).hash()
}

/// The first step's settings, as its handler would get them.
#[track_caller]
fn settings(source: impl AsRef<[u8]>) -> String {
    revision(source).steps()[0].initialization.to_string()
}

/// Uses every field, most of them in a spelling that the resource does not have.
const EVERY_FIELD: &str = r#"
name: Import_Rows
namespace_name: data_ops
version: 1.10
description: "Rows² → table: yes"
metadata:
  author: Ada
  tags: [etl, 2026]
  documentation_url: https://example.com/rows
  created_at: 2026-01-01
  updated_at: 2026-02-01T00:00:00Z
  blog_post: {on: no}
input_schema: {type: object, additionalProperties: false, properties: {row_count: {maximum: 10.0}}}
identity_strategy: always_unique
lifecycle:
  max_steps_in_process_minutes: 1
  max_waiting_for_retry_minutes: 2
  max_waiting_for_dependencies_minutes: 3
  max_duration_minutes: 4
  staleness_action: error
  auto_fail_on_timeout: true
  auto_dlq_on_timeout: false
system_dependencies: {primary: warehouse, secondary: [queue]}
domain_events: [{name: rows.loaded, description: Done, schema: true}]
steps:
  - name: split
    description: Cuts the file up
    step_type: batchable
    handler:
      callable: Rows::Split
      method: run
      resolver: explicit_mapping
      initialization: {worker_template_name: load, dry_run: "off", ratio: 0.5}
    retry: {retryable: false, max_attempts: 0, backoff: linear, initial_delay: 2, max_delay: 60}
    timeout_seconds: 0
    result_schema: {type: object}
    system_dependency: warehouse
  - name: load
    type: batch_worker
    handler: rows.load
    batch_config: {cursor_field: row, failure_strategy: fail_fast, parallelism: 2, batch_size: 5, worker_template: load}
    composition: {first_step: x}
  - name: total
    type: deferred
    depends_on: [load]
    handler: rows.total
    publishes_events:
      - {name: rows.loaded, description: Done, schema: {}, condition: always, delivery_mode: fast, publisher: Audit}
environments:
  load_test:
    steps:
      - {name: ALL, timeout_seconds: 1, retry: {max_attempts: 1}, handler: {initialization: {dry_run: y}}}
"#;
