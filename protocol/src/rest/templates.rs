//! `/v1/templates`.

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
}
