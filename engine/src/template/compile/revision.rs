//! A template as tasks run it: immutable, named by its content, and indexed.

use std::collections::{BTreeSet, HashMap};
use std::sync::OnceLock;
use std::{fmt, mem};

use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::flow::Role;
use super::footprint::{Footprint, compiled_schema_bytes};
use super::resolve::resolve;
use super::schema::{BadSchema, CompiledSchema};
use super::step::CompiledStep;
use super::wait::Wait;
use crate::template::expression::{BadExpression, JsonTemplate, TextStyle};
use crate::template::model::{Feature, IdentityStrategy, Template, WORKFLOWS};

/// The key under which a stored revision lists the features that it uses. It is left out if there are none.
const REQUIRES: &str = "requires";

/// A template that passed validation.
#[derive(Clone, Debug, PartialEq)]
pub struct ValidTemplate(pub(crate) Template);

impl ValidTemplate {
    pub fn namespace(&self) -> &str {
        self.0.id()[0]
    }

    pub fn name(&self) -> &str {
        self.0.id()[1]
    }

    pub fn version(&self) -> &str {
        self.0.id()[2]
    }

    /// The template as written, in canonical spelling, with its namespace, name and version filled in.
    pub fn template(&self) -> &Template {
        &self.0
    }

    /// What tasks run in `environment`, which need not be one that the template has overrides for.
    pub fn revision(&self, environment: &str) -> Revision {
        let template = resolve(self.0.clone(), environment);
        let features: Vec<_> = Feature::used_by(&template).collect();
        let stored = canonical(&mut stored_form(&template, &features));
        Revision::compile(stored, template, features).expect("the validator has parsed every expression")
    }
}

/// The SHA-256 of a revision's stored form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RevisionHash(pub [u8; 32]);

impl fmt::Display for RevisionHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for RevisionHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RevisionHash({self})")
    }
}

fn stored_form(template: &Template, features: &[&Feature]) -> Value {
    let mut json = template.to_json();
    if !features.is_empty() {
        json[REQUIRES] = features.iter().map(|feature| feature.name).collect();
    }
    json
}

fn has_workflows(features: &[&Feature]) -> bool {
    features.iter().any(|feature| feature.name == WORKFLOWS.name)
}

/// Sorts explicitly, since any crate in the build can switch `serde_json` to insertion order.
fn canonical(json: &mut Value) -> String {
    json.sort_all_objects();
    json.to_string()
}

/// A step's position in its revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepIndex(pub u32);

/// Why a stored revision cannot be opened.
#[derive(Debug, thiserror::Error)]
pub enum UnreadableRevision {
    #[error("the stored template revision is damaged")]
    Damaged(#[from] serde_json::Error),
    #[error("the stored template revision uses the feature `{0}`, which this release does not have")]
    UnknownFeature(String),
}

/// A template with one environment applied and every default filled in.
#[derive(Debug)]
pub struct Revision {
    hash: RevisionHash,
    stored: Box<str>,
    /// The template without its `steps` and `finally`.
    outline: Template,
    /// Parsed on first use. It takes many times what `stored` does, and running a task needs none of it.
    template: OnceLock<Template>,
    /// As it was stored with them. A key that a feature gives a meaning has none in a revision from before it.
    features: Vec<&'static Feature>,
    pub(crate) tags: Option<JsonTemplate>,
    steps: Vec<CompiledStep>,
    by_name: HashMap<String, StepIndex>,
    main_steps: usize,
    finally_steps: usize,
    static_steps: usize,
    roots: Vec<StepIndex>,
    /// Compiled on first use: only creating a task needs it, so running tasks never depend on it.
    input_schema: OnceLock<Result<CompiledSchema, BadSchema>>,
    bytes: usize,
}

impl Revision {
    fn compile(
        stored: String,
        mut template: Template,
        features: Vec<&'static Feature>,
    ) -> Result<Self, BadExpression> {
        let steps = CompiledStep::all(&template, has_workflows(&features))?;
        let tags = (!template.tags.is_empty()).then(|| template.tags.clone().into());
        let tags = tags.map(|tags| JsonTemplate::parse(&tags, TextStyle::Json, false)).transpose()?;
        let by_name: HashMap<_, _> =
            (0..).zip(&steps).map(|(index, step)| (step.name.clone(), StepIndex(index))).collect();
        let static_steps = steps.iter().filter(|step| !step.dynamic).count();
        let roots =
            (0..).zip(&steps).filter(|(_, step)| step.dependencies.is_empty() && step.role == Role::Main);
        let roots: Vec<_> = roots.map(|(index, _)| StepIndex(index)).collect();
        let (main_steps, finally_steps) =
            (mem::take(&mut template.steps).len(), mem::take(&mut template.finally).len());
        let compiled = steps.heap_bytes() + by_name.heap_bytes() + roots.heap_bytes() + tags.heap_bytes();
        let outline = template.to_json().heap_bytes() + compiled_schema_bytes(template.input_schema.as_ref());
        Ok(Self {
            hash: RevisionHash(Sha256::digest(&stored).into()),
            bytes: size_of::<Self>() + stored.len() + compiled + outline,
            stored: stored.into(),
            outline: template,
            template: OnceLock::new(),
            features,
            tags,
            steps,
            by_name,
            main_steps,
            finally_steps,
            static_steps,
            roots,
            input_schema: OnceLock::new(),
        })
    }

    /// Opens a stored revision without validating it again, so that a stricter validator strands no task.
    pub fn from_stored(stored: &str) -> Result<Self, UnreadableRevision> {
        let mut json: Value = serde_json::from_str(stored)?;
        let required = Option::<Vec<String>>::deserialize(&json[REQUIRES])?.unwrap_or_default();
        let feature = |name: String| Feature::named(&name).ok_or(UnreadableRevision::UnknownFeature(name));
        let features = required.into_iter().map(feature).collect::<Result<_, _>>()?;
        let compiled = Self::compile(canonical(&mut json), serde_json::from_value(json)?, features);
        Ok(compiled.map_err(<serde_json::Error as serde::de::Error>::custom)?)
    }

    /// Compact JSON with sorted keys. It holds no NUL, which PostgreSQL cannot store.
    pub fn to_stored(&self) -> String {
        self.stored.to_string()
    }

    pub(crate) fn features(&self) -> &[&'static Feature] {
        &self.features
    }

    /// Whether it uses any of the fields that [`WORKFLOWS`] covers.
    pub(crate) fn has_workflows(&self) -> bool {
        has_workflows(&self.features)
    }

    pub fn hash(&self) -> RevisionHash {
        self.hash
    }

    pub fn namespace(&self) -> &str {
        self.outline.id()[0]
    }

    pub fn name(&self) -> &str {
        self.outline.id()[1]
    }

    pub fn version(&self) -> &str {
        self.outline.id()[2]
    }

    pub fn description(&self) -> Option<&str> {
        self.outline.description.as_deref()
    }

    /// Its `steps` come first in [`steps`](Self::steps), in their order, and it has no `environments`.
    pub fn template(&self) -> &Template {
        self.template.get_or_init(|| serde_json::from_str(&self.stored).expect("it was compiled from this"))
    }

    /// The template without its `steps` and `finally`. Unlike the whole, it is already in memory.
    pub(crate) fn outline(&self) -> &Template {
        &self.outline
    }

    /// About what it takes in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn identity_strategy(&self) -> IdentityStrategy {
        self.outline.identity_strategy.unwrap_or_default()
    }

    pub fn input_schema(&self) -> Option<&Value> {
        self.outline.input_schema.as_ref()
    }

    pub fn has_input_schema(&self) -> bool {
        self.outline.input_schema.is_some()
    }

    /// Whether [`check_input`](Self::check_input) has yet to compile the schema, which can take seconds.
    pub(crate) fn must_compile_input_schema(&self) -> bool {
        self.has_input_schema() && self.input_schema.get().is_none()
    }

    /// Does now what the first event of each kind would otherwise do, in the middle of a commit.
    pub(crate) fn compile_event_schemas(&self) {
        self.steps.iter().flat_map(|step| &step.events).for_each(|event| _ = event.compiled_schema());
    }

    /// Checks a task's context. Each fault reads like `context/items/0: "sku" is a required property`.
    pub fn check_input(&self, context: &Value) -> Result<(), Vec<String>> {
        let Some(schema) = &self.outline.input_schema else { return Ok(()) };
        match self.input_schema.get_or_init(|| CompiledSchema::new(schema)) {
            Ok(schema) => schema.check("context", context),
            Err(fault) => Err(vec![format!("cannot check the context, because {fault}")]),
        }
    }

    /// The template's `steps` and its `finally`, in file order, and then its undos and its output.
    pub fn steps(&self) -> &[CompiledStep] {
        &self.steps
    }

    /// Panics if `index` is from another revision and out of range.
    pub fn step(&self, index: StepIndex) -> &CompiledStep {
        &self.steps[index.0 as usize]
    }

    pub fn find(&self, name: &str) -> Option<StepIndex> {
        self.by_name.get(name).copied()
    }

    /// The step that evaluates the template's `output`, if it has one.
    pub fn output_step(&self) -> Option<StepIndex> {
        self.outline.output.as_ref().map(|_| StepIndex(self.steps.len() as u32 - 1))
    }

    /// Whether it has any undo or `finally` step.
    pub(crate) fn has_clean_up(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.role, Role::Finally | Role::Undo(_)))
    }

    pub fn has_children(&self) -> bool {
        self.steps.iter().any(|step| step.wait == Some(Wait::Task))
    }

    /// How many steps the template lists, with those of `finally`.
    pub fn written_steps(&self) -> usize {
        self.main_steps + self.finally_steps
    }

    /// How many are in the template's `steps`.
    pub(crate) fn main_steps(&self) -> usize {
        self.main_steps
    }

    pub(crate) fn has_finally(&self) -> bool {
        self.finally_steps > 0
    }

    /// The batch workers that belong to a batchable step.
    pub fn workers_of(&self, batchable: StepIndex) -> impl Iterator<Item = StepIndex> {
        self.step(batchable).dependents.iter().copied().filter(|step| self.step(*step).batch.is_some())
    }

    /// How many steps a new task has: all that are not [dynamic](CompiledStep::dynamic).
    pub fn static_steps(&self) -> usize {
        self.static_steps
    }

    /// The callables that workers must offer.
    pub fn callables(&self) -> BTreeSet<&str> {
        self.steps.iter().filter(|step| step.needs_worker()).map(|step| step.callable.as_str()).collect()
    }

    /// The steps that wait for nothing.
    pub fn roots(&self) -> &[StepIndex] {
        &self.roots
    }
}
