//! Loads the variables that one step's expressions read, and evaluates them on a blocking thread.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use serde_json::json;

use super::runner::ChoreRunner;
use crate::orchestrator::cache::Lru;
use crate::orchestrator::common::{Error, run_blocking};
use crate::store::{self, InputKey};
use crate::template::{Read, StepPart, Variable};
use crate::workflow::evaluate::{
    Bindings, Bound, Limits, Question, Unevaluated, overlay, render, task_variable,
};
use crate::workflow::{
    Failure, OwnData, OwnInputs, Payload, Step, StepId, TaskFailure, TaskFlags, TaskHeader, TaskId, undone_by,
};

const ENTRY_BYTES: usize = 512;

/// The values that the instances or rounds of a step share, so that a large context is parsed once and not for each.
/// Each is kept with what it took in memory when it was put there.
pub(super) struct BoundCache {
    values: Mutex<Lru<BoundKey, (Arc<Bound>, usize)>>,
    largest: usize,
}

type BoundKey = (TaskId, StepId, Read);

impl BoundCache {
    /// A large value would otherwise be parsed for each instance, so two may be kept at up to twice `max_bytes` each.
    pub(super) fn new(max_bytes: usize) -> Self {
        let values =
            Lru::new(max_bytes, |(_, bytes)| ENTRY_BYTES + bytes).counting_at_most(max_bytes / 5 * 2);
        Self { values: Mutex::new(values), largest: max_bytes * 2 }
    }

    fn get(&self, key: &BoundKey) -> Option<Arc<Bound>> {
        self.values.lock().unwrap().get(key).map(|(bound, _)| bound.clone())
    }

    fn put(&self, key: BoundKey, bound: Arc<Bound>) {
        let bytes = bound.bytes();
        if bytes <= self.largest {
            self.values.lock().unwrap().put(key, (bound, bytes));
        }
    }
}

/// Why a chore gave no result.
pub(super) enum Unfinished {
    /// The step fails with this.
    Failed(Failure),
    /// It needs the next lane.
    OverLimit,
    /// The database could not be used. Its timer will bring it back.
    Later(String),
}

impl From<store::Error> for Unfinished {
    fn from(error: store::Error) -> Self {
        match error.is_caused_by_data() {
            true => Self::Failed(Failure::unreadable_input(error)),
            false => Self::Later(error.to_string()),
        }
    }
}

impl From<Error> for Unfinished {
    fn from(error: Error) -> Self {
        if let Error::Store(error) = error { error.into() } else { Self::Later(error.to_string()) }
    }
}

impl From<Failure> for Unfinished {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

/// What one step's expressions can see.
pub(super) struct Scope<'a> {
    runner: &'a ChoreRunner,
    pub task: &'a TaskHeader,
    flags: TaskFlags,
    pub step: StepId,
    /// How many rounds it has had, if it is a step that repeats.
    pub rounds: u32,
    limits: Limits,
}

impl ChoreRunner {
    pub(super) fn scope<'a>(
        &'a self,
        task: &'a TaskHeader,
        flags: TaskFlags,
        step: StepId,
        rounds: u32,
        limits: Limits,
    ) -> Scope<'a> {
        Scope { runner: self, task, flags, step, rounds, limits }
    }
}

impl Scope<'_> {
    /// Evaluates one field of the step. The error of `read` completes a sentence about the expression.
    pub(super) async fn answer<T: Send + 'static>(
        &self,
        question: Question,
        read: fn(&Payload) -> Result<T, String>,
    ) -> Result<T, Unfinished> {
        let (revision, limits) = (self.task.revision.clone(), self.limits);
        let (mut bindings, variables) = self.load(question).await?;
        let evaluate = move || {
            let template = question.template(&revision).expect("a step is asked only what it has");
            let mut found = Vec::new();
            for expression in template.expressions() {
                for read in
                    expression.reads.iter().filter(|read| !bindings.contains_key(read)).collect::<Vec<_>>()
                {
                    let bound =
                        Arc::new(Bound::new(read, &variables[&read.path.variable], expression.passes_null));
                    bindings.insert(read.clone(), bound.clone());
                    found.push((read.clone(), bound));
                }
            }
            let value = render(template, &bindings, limits);
            (value.and_then(|value| Ok(read(&value).map_err(|problem| template.error(problem))?)), found)
        };
        let (answer, found) = run_blocking(evaluate).await;
        for (read, bound) in found.into_iter().filter(|(read, _)| self.is_shared(&read.path.variable)) {
            self.runner.bounds.put(self.cache_key(read), bound);
        }
        answer.map_err(|error| self.unfinished(error))
    }

    fn unfinished(&self, error: Unevaluated) -> Unfinished {
        match error {
            Unevaluated::OverLimit(_) if self.limits != Limits::FULL => Unfinished::OverLimit,
            Unevaluated::OverLimit(error) | Unevaluated::Failed(error) => {
                Failure::in_expression(error).into()
            }
        }
    }

    /// The reads that are cached, and the variables of the others.
    async fn load(&self, question: Question) -> Result<(Bindings, HashMap<Variable, Payload>), Unfinished> {
        let (mut bindings, mut variables, mut bytes) = (Bindings::new(), HashMap::new(), 0);
        let expressions =
            question.template(&self.task.revision).map(|it| it.expressions()).unwrap_or_default();
        for expression in expressions {
            for read in &expression.reads {
                let variable = &read.path.variable;
                if let Some(bound) = self.cached(read) {
                    bindings.insert(read.clone(), bound);
                } else if !variables.contains_key(variable) {
                    let value = self.variable(variable).await?;
                    bytes += value.as_str().len();
                    variables.insert(variable.clone(), value);
                }
                if bytes > self.limits.loaded_bytes {
                    let limit = self.limits.loaded_bytes >> 20;
                    let error =
                        expression.error(format!("reads over {limit} MiB; move the work into a handler"));
                    return Err(self.unfinished(Unevaluated::OverLimit(error)));
                }
            }
        }
        Ok((bindings, variables))
    }

    fn cached(&self, read: &Read) -> Option<Arc<Bound>> {
        let key = self.is_shared(&read.path.variable).then(|| self.cache_key(read.clone()))?;
        self.runner.bounds.get(&key)
    }

    fn cache_key(&self, read: Read) -> BoundKey {
        (self.task.id, self.step.index().into(), read)
    }

    /// Whether this step has siblings, for which the variable has the same value.
    fn is_shared(&self, variable: &Variable) -> bool {
        let is_common = match variable {
            Variable::Context | Variable::Task => true,
            Variable::Step(name, _) => self.step_named(name) != self.subject(),
            _ => false,
        };
        is_common && (self.step != self.step.index().into() || self.rounds > 0)
    }

    /// The instance and round that `item` and `round` belong to.
    fn subject(&self) -> StepId {
        let own = undone_by(&self.task.revision, self.step).unwrap_or(self.step);
        own.in_round(own.round().max(self.rounds))
    }

    /// In an undo, the name of the step that it undoes means the very instance and round.
    fn step_named(&self, name: &str) -> StepId {
        let index = self.task.revision.find(name).expect("the validator has checked the name");
        if index == self.subject().index() { self.subject() } else { index.into() }
    }

    /// That of the round which has just ended. Unlike a variable, it may be in object storage.
    pub(super) async fn last_result(&self) -> Result<Payload, store::Error> {
        let stored = self.runner.inputs.get(InputKey::Result(self.task.id, self.subject()), Vec::new).await?;
        Ok(stored.into_json().unwrap_or_else(Payload::null))
    }

    async fn variable(&self, variable: &Variable) -> Result<Payload, store::Error> {
        let (task, subject) = (self.task.id, self.subject());
        match variable {
            Variable::Context => self.stored(InputKey::Context(task)).await,
            Variable::Task => self.task_variable().await,
            Variable::Item => self.stored(InputKey::Data(task, subject.in_round(0))).await,
            Variable::Index => Ok(Payload::of(&subject.position())),
            Variable::Round => Ok(Payload::of(&subject.round())),
            Variable::Result => self.stored(InputKey::Result(task, subject)).await,
            Variable::Previous if subject.round() > 1 => {
                self.stored(InputKey::Result(task, subject.in_round(subject.round() - 1))).await
            }
            Variable::Previous => Ok(Payload::null()),
            Variable::Step(name, part) => self.step_variable(self.step_named(name), *part).await,
        }
    }

    async fn step_variable(&self, step: StepId, part: StepPart) -> Result<Payload, store::Error> {
        let (task, whole) = (self.task.id, StepId::from(step.index()));
        let result = || self.stored(InputKey::result_of(&self.task.revision, task, step));
        let errors = || self.stored(InputKey::Errors(task, whole));
        let standing = async || {
            let stored = self.runner.inputs.json(InputKey::Standing(task, step)).await?;
            // A step that nothing has happened to has no history.
            let state = Some(Step::initial(&self.task.revision, step).state).filter(|state| state.exists());
            Ok::<_, store::Error>(
                stored.unwrap_or_else(|| Payload::of(&json!({ "state": state, "error": null }))),
            )
        };
        let field = |standing: Payload, key| Payload::of(&overlay([standing.as_str()]).get(key));
        Ok(match part {
            StepPart::Result => result().await?,
            StepPart::Errors => errors().await?,
            StepPart::State => field(standing().await?, "state"),
            StepPart::Error => field(standing().await?, "error"),
            StepPart::Whole => {
                let (standing, result, errors) = (standing().await?, result().await?, errors().await?);
                let mut members = overlay([standing.as_str()]);
                members.insert("result".into(), result.as_raw());
                let has_instances = self.task.revision.step(step.index()).flow.for_each.is_some();
                members.extend(has_instances.then(|| ("errors".into(), errors.as_raw())));
                Payload::of(&members)
            }
        })
    }

    async fn task_variable(&self) -> Result<Payload, store::Error> {
        let TaskHeader { id, revision, .. } = self.task;
        let mut task = task_variable(*id, revision, self.runner.origin(*id).await?.created_at);
        if self.flags.contains(TaskFlags::FINALIZING) {
            let failure = match self.flags.outcome() {
                "failed" => {
                    serde_json::from_str(self.stored(InputKey::Data(*id, StepId::TASK)).await?.as_str()).ok()
                }
                _ => None,
            };
            task["outcome"] = self.flags.outcome().into();
            task["failure"] = match failure {
                Some(TaskFailure { step: Some(step), message }) => {
                    json!({ "step": self.name_of(step).await?, "message": message })
                }
                Some(TaskFailure { step: None, message }) => json!({ "step": null, "message": message }),
                None => json!(null),
            };
        }
        Ok(Payload::of(&task))
    }

    /// An instance of a batch is named after its cursor.
    async fn name_of(&self, step: StepId) -> Result<String, store::Error> {
        let item = self.runner.inputs.json(InputKey::Data(self.task.id, step)).await?;
        Ok(OwnInputs::of(&self.task.revision, step, &OwnData { item, input: None }, &OwnData::default()).name)
    }

    async fn stored(&self, key: InputKey) -> Result<Payload, store::Error> {
        Ok(self.runner.inputs.json(key).await?.unwrap_or_else(Payload::null))
    }
}
