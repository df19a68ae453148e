//! A template in its canonical form: one spelling for each field, and nothing filled in.
//!
//! These types are also the `spec` of the `TaskTemplate` resource, so the comments on their fields are what
//! `kubectl explain` prints. The schema requires no field: the validator says better what is missing.

mod duration;
mod feature;
mod flow;
mod keyword;
pub(super) mod limits;

pub use self::duration::{InvalidDuration, parse_duration};
pub(crate) use self::feature::{Feature, OBJECT_STORAGE, WORKFLOWS};
pub(crate) use self::flow::FailureLimit;
pub use self::flow::{Compensation, Repeat};
pub(super) use self::keyword::Keyword;
pub use self::keyword::{
    Backoff, DeliveryMode, EventCondition, FailureStrategy, IdentityStrategy, StalenessAction,
    StepFailurePolicy, StepKind, TaskFailurePolicy,
};
pub(super) use self::limits::{
    MAX_ANCHORS, MAX_BYTES, MAX_COUNT, MAX_DELAY_MS, MAX_DEPENDENCIES, MAX_DEPTH, MAX_FINDINGS,
    MAX_LOOKAHEAD_MARKS, MAX_NODES, MAX_SCHEMA_TARGETS, MAX_STEPS,
};

use std::collections::BTreeMap;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// A workflow: a graph of steps, identified by namespace, name and version.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Template {
    /// The name that tasks ask for. Defaults to `metadata.name`.
    #[serde(skip_serializing_if = "absent")]
    pub name: Option<String>,
    /// The workflow namespace, by which workers choose their steps. Defaults to `metadata.namespace`.
    #[serde(skip_serializing_if = "absent")]
    pub namespace: Option<String>,
    /// Any text, matched exactly. Defaults to `1.0.0`.
    #[serde(skip_serializing_if = "absent")]
    pub version: Option<String>,
    /// What the workflow does.
    #[serde(skip_serializing_if = "absent")]
    pub description: Option<String>,
    /// Notes for readers. Keys other than the listed ones are kept too.
    #[serde(skip_serializing_if = "absent")]
    pub metadata: Metadata,
    /// A JSON Schema (draft 2020-12, unless `$schema` names another). A task whose context fails it is
    /// refused.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub input_schema: Option<Value>,
    /// How requests without an idempotency key are told apart: by their context (`strict`, the default), not
    /// at all, so that a key is required (`caller_provided`), or each is new (`always_unique`).
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<IdentityStrategy>")]
    pub identity_strategy: Option<IdentityStrategy>,
    /// The steps, in any order. At least one is required.
    #[serde(skip_serializing_if = "absent")]
    pub steps: Vec<Step>,
    /// Steps that run last, whether the task completes, fails or is cancelled. They may depend on each other.
    #[serde(skip_serializing_if = "absent")]
    pub finally: Vec<Step>,
    /// What a step's failure for good does: `block` waits for repair, and `fail` undoes the task and ends it.
    /// Defaults to `fail` if the template has `compensate` or `finally`, and otherwise to `block`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<TaskFailurePolicy>")]
    pub on_failure: Option<TaskFailurePolicy>,
    /// The task's result, of any shape. Its texts may hold `${…}`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub output: Option<Value>,
    /// Added to each task's tags. They may hold `${…}`.
    #[serde(skip_serializing_if = "absent")]
    pub tags: Vec<String>,
    /// How long a task may go without progress, and what happens then.
    #[serde(skip_serializing_if = "absent")]
    pub lifecycle: Lifecycle,
    /// Overrides, by environment name. The one that `TASKER_ENV` names (`production` if unset) is applied
    /// when the template is registered.
    #[serde(skip_serializing_if = "absent")]
    pub environments: BTreeMap<String, Environment>,
    /// The outside systems that the workflow uses. For information.
    #[serde(skip_serializing_if = "absent")]
    pub system_dependencies: SystemDependencies,
    /// The events that the workflow may publish. For information.
    #[serde(skip_serializing_if = "absent")]
    pub domain_events: Vec<DomainEvent>,
}

/// Notes for the readers of a template.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-preserve-unknown-fields" = true))]
pub struct Metadata {
    /// Who wrote the template.
    #[serde(skip_serializing_if = "absent")]
    pub author: Option<String>,
    /// Words to find the template by.
    #[serde(skip_serializing_if = "absent")]
    pub tags: Vec<String>,
    /// Where to read more.
    #[serde(skip_serializing_if = "absent")]
    pub documentation_url: Option<String>,
    /// When the template was written, as any text.
    #[serde(skip_serializing_if = "absent")]
    pub created_at: Option<String>,
    /// When the template last changed, as any text.
    #[serde(skip_serializing_if = "absent")]
    pub updated_at: Option<String>,
    /// Every other key, as written.
    #[serde(flatten)]
    #[schemars(skip)]
    pub extra: Map<String, Value>,
}

/// One unit of work.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Step {
    /// The step's name, unique in the template. Required.
    #[serde(skip_serializing_if = "absent")]
    pub name: String,
    /// What the step does.
    #[serde(skip_serializing_if = "absent")]
    pub description: Option<String>,
    /// `standard` (the default); `decision`, which chooses the steps below it; `deferred_convergence`, which
    /// waits for the chosen ones; `batchable`, which splits work; or `batch_worker`, run once for each batch.
    #[serde(rename = "type", skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<StepKind>")]
    pub kind: Option<StepKind>,
    /// The names of the steps that must finish first.
    #[serde(skip_serializing_if = "absent")]
    pub dependencies: Vec<String>,
    /// The code that runs the step. Required.
    #[serde(skip_serializing_if = "absent")]
    pub handler: Handler,
    /// Laid over the handler's settings, key by key. Its texts may hold `${…}`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub input: Option<Map<String, Value>>,
    /// An expression. If it is false, the step is skipped and its dependents run.
    #[serde(skip_serializing_if = "absent")]
    pub when: Option<String>,
    /// A list, or an expression that gives one. The step runs once for each item.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub for_each: Option<Value>,
    /// The most instances of a `forEach` under way at once; at least 1. Defaults to no limit.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub parallelism: Option<u32>,
    /// How many instances of a `forEach` may fail for good: a number, or a share such as `2%`. Defaults to 0.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub max_failures: Option<Value>,
    /// Runs the step again and again, until a condition holds.
    #[serde(skip_serializing_if = "absent")]
    pub repeat: Option<Repeat>,
    /// With `continue`, a failure for good is recorded and the dependents run.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<StepFailurePolicy>")]
    pub on_failure: Option<StepFailurePolicy>,
    /// Another step's name. Once that is done, this step and those that depend on it alone are skipped.
    #[serde(skip_serializing_if = "absent")]
    pub skip_after: Option<String>,
    /// What undoes the step if its task fails: a callable, or a map with `handler` and optionally `input`,
    /// `retry` and `timeoutSeconds`.
    #[serde(skip_serializing_if = "absent", deserialize_with = "flow::compensation_or_callable")]
    #[schemars(schema_with = "free_form")]
    pub compensate: Option<Compensation>,
    /// Which ancestors' results the handler is sent: `all`, `direct`, `none` or a list of names. Defaults to
    /// `none` with `input` or `forEach`, and otherwise to `all`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub results: Option<Value>,
    /// Whether, how often and how soon a failed attempt is repeated.
    #[serde(skip_serializing_if = "absent")]
    pub retry: Retry,
    /// The limit on one call of the handler, or 0 for none. Defaults to the worker's limit, 30.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub timeout_seconds: Option<u32>,
    /// Settings for a `batch_worker`. One that has none uses those of its `batchable` step.
    #[serde(skip_serializing_if = "absent")]
    pub batch_config: Option<BatchConfig>,
    /// The events to publish once a result is recorded.
    #[serde(skip_serializing_if = "absent")]
    pub publishes_events: Vec<PublishedEvent>,
    /// A JSON Schema of the result, for tools and readers. Results are not checked against it.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub result_schema: Option<Value>,
    /// The outside system that the step uses. For information.
    #[serde(skip_serializing_if = "absent")]
    pub system_dependency: Option<String>,
    /// Kept, but never run: the callable is.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub composition: Option<Value>,
}

/// The code that runs a step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Handler {
    /// The name under which a worker offers the handler, matched exactly. Required.
    #[serde(skip_serializing_if = "absent")]
    pub callable: String,
    /// The entry point on the handler. Defaults to `call`.
    #[serde(skip_serializing_if = "absent")]
    pub method: Option<String>,
    /// Names the worker's way of finding the handler, such as `explicit_mapping`.
    #[serde(skip_serializing_if = "absent")]
    pub resolver: Option<String>,
    /// The handler's settings: an object of any shape, given to it as the step's inputs.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub initialization: Map<String, Value>,
}

/// When a failed attempt is repeated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Retry {
    /// Whether a failure may be retried at all. Defaults to true.
    #[serde(skip_serializing_if = "absent")]
    pub retryable: Option<bool>,
    /// Runs in all, the first included; 0 means one run. Defaults to 3.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_attempts: Option<u32>,
    /// How the delay grows: `exponential` (the default), `linear`, `fibonacci` or `none`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<Backoff>")]
    pub backoff: Option<Backoff>,
    /// The first delay, in milliseconds. Defaults to 1000.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "delay")]
    pub backoff_base_ms: Option<u64>,
    /// The longest delay, in milliseconds. Defaults to 30000, or to the first delay if that is longer.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "delay")]
    pub max_backoff_ms: Option<u64>,
}

/// Settings for the steps that process batches.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct BatchConfig {
    /// The field that cursors refer to, passed to each batch. Defaults to `id`.
    #[serde(skip_serializing_if = "absent")]
    pub cursor_field: Option<String>,
    /// What the handler should do about a bad item: `continue_on_failure` (the default), `fail_fast` or
    /// `isolate`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<FailureStrategy>")]
    pub failure_strategy: Option<FailureStrategy>,
    /// The most batches under way at once; at least 1. Defaults to no limit.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub parallelism: Option<u32>,
    /// Items in a batch; at least 1. For information, since the handler sizes batches. Defaults to 1000.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub batch_size: Option<u32>,
    /// The name of a `batch_worker` step. On a `batchable` step, it makes that worker depend on it.
    #[serde(skip_serializing_if = "absent")]
    pub worker_template: Option<String>,
}

/// An event that a step publishes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PublishedEvent {
    /// The event's name, such as `payment.processed`. Required.
    #[serde(skip_serializing_if = "absent")]
    pub name: String,
    /// What the event means.
    #[serde(skip_serializing_if = "absent")]
    pub description: Option<String>,
    /// A JSON Schema of the event's payload.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub schema: Option<Value>,
    /// When to publish: on `success` (the default), `failure`, `retryable_failure`, `permanent_failure`,
    /// `exhausted` or `always`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<EventCondition>")]
    pub condition: Option<EventCondition>,
    /// `durable` (the default), `fast`, or `broadcast` for both.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<DeliveryMode>")]
    pub delivery_mode: Option<DeliveryMode>,
    /// The name of a custom publisher.
    #[serde(skip_serializing_if = "absent")]
    pub publisher: Option<String>,
}

/// Limits after which a task counts as stale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Lifecycle {
    /// How long a task may have steps in process; at least 1.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_steps_in_process_minutes: Option<u32>,
    /// How long a task may wait for a retry; at least 1.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_waiting_for_retry_minutes: Option<u32>,
    /// How long a task may wait for dependencies; at least 1.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_waiting_for_dependencies_minutes: Option<u32>,
    /// How long a task may take in all; at least 1.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_duration_minutes: Option<u32>,
    /// What happens to a stale task: `dlq` (the default), `error` or `none`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "keyword::<StalenessAction>")]
    pub staleness_action: Option<StalenessAction>,
    /// Whether a task that passes a limit fails.
    #[serde(skip_serializing_if = "absent")]
    pub auto_fail_on_timeout: Option<bool>,
    /// Whether a task that passes a limit gets a dead-letter entry.
    #[serde(skip_serializing_if = "absent")]
    pub auto_dlq_on_timeout: Option<bool>,
}

/// What differs in one environment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Environment {
    /// Changes to steps, applied in order.
    #[serde(skip_serializing_if = "absent")]
    pub steps: Vec<StepOverride>,
}

/// Changes to one step, or to all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct StepOverride {
    /// The step to change, or `ALL` for every step. Required.
    #[serde(skip_serializing_if = "absent")]
    pub name: String,
    /// Replaces the step's timeout.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub timeout_seconds: Option<u32>,
    /// Replaces the given fields of the step's `retry`.
    #[serde(skip_serializing_if = "absent")]
    pub retry: Retry,
    /// Changes to the step's handler.
    #[serde(skip_serializing_if = "absent")]
    pub handler: HandlerOverride,
}

/// Changes to a handler.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct HandlerOverride {
    /// Replaces the given top-level keys of the handler's settings.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub initialization: Map<String, Value>,
}

/// The outside systems that a workflow uses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SystemDependencies {
    /// The main system. Defaults to `default`.
    #[serde(skip_serializing_if = "absent")]
    pub primary: Option<String>,
    /// The other systems.
    #[serde(skip_serializing_if = "absent")]
    pub secondary: Vec<String>,
}

/// An event that a workflow declares.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct DomainEvent {
    /// The event's name, such as `order.shipped`. Required.
    #[serde(skip_serializing_if = "absent")]
    pub name: String,
    /// What the event means.
    #[serde(skip_serializing_if = "absent")]
    pub description: Option<String>,
    /// A JSON Schema of the event's payload.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub schema: Option<Value>,
}

impl Template {
    /// Namespace, name and version. The reader fills in all three.
    pub(super) fn id(&self) -> [&str; 3] {
        [&self.namespace, &self.name, &self.version].map(|part| part.as_deref().unwrap_or_default())
    }

    /// Its `steps`, and then its `finally`.
    pub(crate) fn written_steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().chain(&self.finally)
    }

    pub(super) fn to_json(&self) -> Value {
        serde_json::to_value(self).expect("every key in a template is a string")
    }
}

impl Step {
    pub(super) fn is(&self, kind: StepKind) -> bool {
        self.kind.unwrap_or_default() == kind
    }

    /// One of the handler's settings as written: from `input`, or else from `initialization`.
    pub(super) fn setting(&self, key: &str) -> Option<&Value> {
        self.input.as_ref().and_then(|input| input.get(key)).or(self.handler.initialization.get(key))
    }

    pub(super) fn worker_template(&self) -> Option<&str> {
        self.batch_config.as_ref()?.worker_template.as_deref()
    }
}

impl StepOverride {
    pub(super) fn is_for_all(&self) -> bool {
        self.name == "ALL"
    }
}

/// The `kind` of a template's Kubernetes manifest.
pub(super) const KIND: &str = "TaskTemplate";

/// The key under which a batchable step's settings may name its batch worker.
pub(super) const WORKER_TEMPLATE_NAME: &str = "worker_template_name";

fn absent<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn free_form(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"x-kubernetes-preserve-unknown-fields": true})
}

fn count(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "integer", "format": "int32", "minimum": 0, "maximum": MAX_COUNT})
}

fn delay(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "integer", "format": "int64", "minimum": 0, "maximum": MAX_DELAY_MS})
}

/// The derived schema of an enum with documented variants is a `oneOf`, which Kubernetes refuses.
fn keyword<K: Keyword>(_: &mut SchemaGenerator) -> Schema {
    let words: Vec<_> = K::NAMES.iter().map(|(word, _)| word).collect();
    json_schema!({"type": "string", "enum": words})
}
