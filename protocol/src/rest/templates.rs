//! `/v1/templates`.

use std::ops::Not;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::schema::string_enum;

string_enum! {
    pub enum StepType as "StepType" {
        Standard = "standard",
        Decision = "decision",
        DeferredConvergence = "deferred_convergence",
        Batchable = "batchable",
        BatchWorker = "batch_worker",
    }
}

string_enum! {
    /// When a step runs, if it is not one of the template's `steps`.
    pub enum StepRole as "StepRole" {
        Finally = "finally",
        Undo = "undo",
        Output = "output",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TemplateList {
    pub namespaces: Vec<NamespaceSummary>,
    /// The filter narrows these and their count, and not the namespaces.
    pub templates: Vec<TemplateSummary>,
    pub total_count: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct NamespaceSummary {
    pub name: String,
    pub description: String,
    pub template_count: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TemplateSummary {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub description: Option<String>,
    pub step_count: i32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Template {
    pub namespace: String,
    pub name: String,
    pub version: String,
    /// The hash of its content.
    pub revision: String,
    pub description: Option<String>,
    pub input_schema: Option<Value>,
    /// Always null.
    pub configuration: Option<Value>,
    pub steps: Vec<TemplateStep>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TemplateStep {
    pub name: String,
    pub description: Option<String>,
    pub step_type: StepType,
    /// The callable.
    pub handler: String,
    pub dependencies: Vec<String>,
    pub default_retryable: bool,
    pub default_max_attempts: u32,
    pub result_schema: Option<Value>,
    #[serde(flatten)]
    pub flow: StepFlow,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Registered)]
pub struct RegisteredTemplate {
    pub namespace: String,
    pub name: String,
    pub version: String,
    /// The hash of its content.
    pub revision: String,
    pub warnings: Vec<String>,
}

/// A step of a template, and its place in the graph.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Node)]
pub struct TemplateNode {
    pub name: String,
    pub step_type: StepType,
    /// The callable.
    pub handler: String,
    pub dependencies: Vec<String>,
    pub retryable: bool,
    pub max_attempts: u32,
    #[serde(flatten)]
    pub flow: StepFlow,
}

/// Whether a step runs, when, and how many times. A field is absent unless it applies.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct StepFlow {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<StepRole>,
    /// For an undo, the name of the step that it undoes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undoes: Option<String>,
    /// It has `when`.
    #[serde(skip_serializing_if = "Not::not")]
    pub conditional: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub for_each: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub repeats: bool,
}
