//! Builders that let the tests of the rules read as scenarios.

use std::sync::Arc;

use uuid::Uuid;

use super::*;
use crate::template::{self, Revision};

pub(crate) const DIAMOND: &str = "
steps:
  - {name: top, handler: work}
  - {name: left, handler: work, dependencies: [top]}
  - {name: right, handler: work, dependencies: [top]}
  - {name: bottom, handler: work, dependencies: [left, right]}";

/// Compiles a template that lacks only its name.
pub(crate) fn revision(body: &str) -> Arc<Revision> {
    let loaded = template::load(None, format!("name: test\n{body}").as_bytes());
    assert!(!loaded.findings.has_errors(), "{}", loaded.findings);
    Arc::new(loaded.templates[0].revision("test"))
}

pub(crate) fn header(body: &str) -> TaskHeader {
    TaskHeader {
        id: TaskId(Uuid::now_v7()),
        correlation_id: Uuid::nil(),
        revision: revision(body),
        rank: 0,
        created_at: Default::default(),
        traceparent: None,
        parent: None,
    }
}

pub(crate) fn request(context: &str) -> TaskRequest {
    TaskRequest {
        namespace: "default".into(),
        name: "test".into(),
        version: None,
        context: Payload::parse(context).unwrap(),
        idempotency_key: None,
        traceparent: None,
        labels: Labels {
            correlation_id: Uuid::nil(),
            parent_correlation_id: None,
            priority: 0,
            initiator: String::new(),
            source_system: String::new(),
            reason: String::new(),
            tags: Vec::new(),
        },
    }
}

pub(crate) fn failure(retryable: bool) -> Failure {
    Failure {
        message: "no".into(),
        error_type: "test".into(),
        error_code: None,
        retryable,
        retry_after_ms: None,
        evidence: None,
    }
}

pub(crate) fn succeeded() -> Outcome {
    Payload::empty().into()
}

pub(crate) fn failed(retryable: bool) -> Outcome {
    Outcome { result: Err(failure(retryable)), ..succeeded() }
}

/// A task whose worker has room for every step that becomes ready.
pub(crate) struct Run {
    task: Task,
}

impl Run {
    pub(crate) fn start(body: &str) -> Self {
        Self { task: commit(TaskEdit::create(header(body), None)) }
    }

    pub(crate) fn edit<T>(&mut self, change: impl FnOnce(&mut TaskEdit) -> T) -> T {
        let placeholder = Task::before_creation(self.header());
        let mut edit = TaskEdit::open(std::mem::replace(&mut self.task, placeholder));
        let answer = change(&mut edit);
        self.task = commit(edit);
        answer
    }

    pub(crate) fn report(&mut self, name: &str, outcome: Outcome) {
        let claim = self.claim(name);
        assert_ne!(self.edit(|edit| edit.record_outcome(claim, outcome, 0.5)), ReportStatus::Stale);
    }

    pub(crate) fn header(&self) -> TaskHeader {
        self.task.header.clone()
    }

    pub(crate) fn state(&self) -> TaskState {
        self.task.state()
    }

    pub(crate) fn version(&self) -> i64 {
        self.task.version
    }

    pub(crate) fn step(&self, name: &str) -> Step {
        self.task.step(self.index(name)).unwrap()
    }

    pub(crate) fn claim(&self, name: &str) -> Claim {
        Claim { task: self.task.header.id, step: self.index(name), token: self.step(name).token.unwrap() }
    }

    pub(crate) fn running(&self) -> Vec<&str> {
        let names = self.task.header.revision.steps().iter().map(|step| step.name.as_str());
        names.filter(|name| self.step(name).state == StepState::InProgress).collect()
    }

    fn index(&self, name: &str) -> StepId {
        self.task.header.revision.find(name).unwrap().into()
    }
}

fn commit(mut edit: TaskEdit) -> Task {
    for step in edit.take_ready() {
        edit.claim(step, WorkerId(Uuid::nil()), ClaimToken(rand::random()));
    }
    edit.finish().task
}
