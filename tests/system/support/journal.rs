//! Handlers that write down each call, so that a test can check what ran, in what order and with what.

use std::future;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

use super::workers::Worker;
use super::{Server, System, eventually};

#[derive(Clone, Default)]
pub(crate) struct Journal(Arc<Mutex<Vec<(String, Value)>>>);

/// Writes down that a handler was stopped.
struct NoteWhenDropped(Journal, String);

impl Journal {
    /// A server, and a worker with this journal's handlers.
    pub(crate) async fn start(flags: &[&str]) -> (System, Server, Self, Worker) {
        let (system, journal) = (System::start().await, Self::default());
        let server = system.server(flags).await;
        let worker = server.worker(journal.handlers());
        (system, server, journal, worker)
    }

    /// `work` returns its inputs, or fails for good if they have `"fails": true`. `hang` never returns.
    pub(crate) fn handlers(&self) -> Handlers {
        let (working, hanging) = (self.clone(), self.clone());
        let work = move |step: Step| {
            let inputs = working.note_call(&step);
            future::ready(match inputs["fails"] == true {
                true => Err(Failure::permanent(format!("{} refuses", step.name())).with_code("REFUSED")),
                false => Ok(inputs),
            })
        };
        let hang = move |step: Step| {
            hanging.note_call(&step);
            let note = NoteWhenDropped(hanging.clone(), format!("stopped {}", step.name()));
            async move {
                let _note = note;
                future::pending::<Result<(), Failure>>().await
            }
        };
        Handlers::new().with("work", work).with("hang", hang)
    }

    /// The steps that were called, in order, with `stopped NAME` where one was stopped.
    pub(crate) fn names(&self) -> Vec<String> {
        self.0.lock().unwrap().iter().map(|(name, _)| name.clone()).collect()
    }

    /// The `inputs` and the `results` that a step was last called with.
    pub(crate) fn call(&self, name: &str) -> Value {
        let calls = self.0.lock().unwrap();
        calls.iter().rfind(|(called, _)| called == name).map(|(_, call)| call.clone()).unwrap_or_default()
    }

    pub(crate) async fn until(&self, name: &str) {
        eventually(name, async || self.names().iter().any(|called| called == name)).await;
    }

    fn note_call(&self, step: &Step) -> Value {
        let inputs: Value = step.step_inputs().unwrap();
        let result = |name| (name, step.get_dependency_result::<Value>(name).unwrap());
        let results: Value = step.get_dependency_result_keys().map(result).collect();
        self.0.lock().unwrap().push((step.name().into(), json!({ "inputs": inputs, "results": results })));
        inputs
    }
}

impl Drop for NoteWhenDropped {
    fn drop(&mut self) {
        self.0.0.lock().unwrap().push((self.1.clone(), Value::Null));
    }
}
