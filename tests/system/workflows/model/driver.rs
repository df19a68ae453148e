//! One task on the real engine, reached as users and workers reach it. It knows none of the rules.

use std::collections::HashMap;

use reqwest::Method;
use serde_json::{Value, json};
use tasker_protocol::v1::work_request::Message as Outgoing;
use tasker_protocol::v1::work_response::Message as Incoming;
use tasker_protocol::v1::{self, Assignment, Claim, Hello, report};

use super::event::{Action, Answer, Event, Report, Retry};
use super::template::{Definition, Template};
use crate::support::{Api, RawWorker, Server, with};

/// More than a task can use, so that a ready step is always handed out.
const SLOTS: u32 = 1000;

const AN_HOUR_MS: u64 = 3_600_000;

pub(crate) struct Driver {
    task: String,
    /// One on each server, serving this task alone.
    workers: [RawWorker; 2],
    /// By run, with the worker that was given it.
    claims: Vec<(usize, Claim)>,
    /// By step: assignments that have come and that nobody has asked for yet.
    arrived: HashMap<String, (usize, Assignment)>,
    /// As last seen.
    steps: Value,
}

impl Driver {
    pub(crate) async fn start(servers: &[Server; 2], namespace: &str, template: &Template) -> Self {
        let connect = async |server| {
            let hello = Hello { namespaces: vec![namespace.into()], ..RawWorker::hello(SLOTS) };
            RawWorker::greet(server, hello, None).await.unwrap()
        };
        let workers = [connect(&servers[0]).await, connect(&servers[1]).await];
        let name = json!({ "namespace": namespace, "name": "random" });
        let steps: Value = template.0.iter().map(Definition::to_json).collect();
        servers[0].register_whole(with(name.clone(), json!({ "steps": steps }))).await;
        let task = servers[0].create_with(name).await;
        Self { task, workers, claims: vec![], arrived: HashMap::new(), steps: Value::Null }
    }

    /// A report goes over the stream that its run came on, and anything else to `api`.
    pub(crate) async fn send(&mut self, api: &Api, event: &Event) -> Answer {
        let task = format!("/v1/tasks/{}", self.task);
        let request = match event {
            Event::Report { run, report } => return self.report(*run, report).await,
            Event::Cancel => api.request(Method::DELETE, &task),
            Event::Signal { step, output } => {
                api.request(Method::POST, &format!("{task}/signals/{step}")).json(&output.to_json())
            }
            Event::Manual { step, action } => {
                let uuid = self.steps[step]["step_uuid"].as_str().unwrap();
                api.request(Method::PATCH, &format!("{task}/workflow_steps/{uuid}"))
                    .json(&manual_action(action))
            }
        };
        Answer::Http(Api::send(request).await.0)
    }

    /// Waits until `step` is handed out, and takes that as the next run.
    pub(crate) async fn assignment(&mut self, step: &str) -> Value {
        while !self.arrived.contains_key(step) {
            assert_eq!(self.receive().await, None, "a report was settled twice");
        }
        let (worker, assignment) = self.arrived.remove(step).unwrap();
        self.claims.push((worker, assignment.claim.unwrap()));
        let parse = |text: &String| serde_json::from_str::<Value>(text).unwrap();
        let results = assignment.ancestors.iter().map(|(name, it)| (name, parse(&it.result_json)));
        json!({
            "attempt": assignment.attempt,
            "checkpoint": assignment.checkpoint_json.as_ref().map(parse),
            "inputs": assignment.inputs_json.as_ref().map(parse),
            "results": results.collect::<Value>(),
        })
    }

    pub(crate) async fn until_complete(&self, api: &Api, step: &str) {
        if self.steps[step]["current_state"] != "complete" {
            api.until_step(&self.task, step, "complete").await;
        }
    }

    pub(crate) fn unclaimed_assignments(&self) -> Vec<&String> {
        self.arrived.keys().collect()
    }

    pub(crate) async fn view(&mut self, api: &Api) -> Value {
        let dead_letter = format!("/v1/dlq/task/{}", self.task);
        let (task, steps, (_, dead_letter)) =
            tokio::join!(api.task(&self.task), api.steps(&self.task), api.get(&dead_letter));
        self.steps = steps;
        let mut names: Vec<_> = self.steps.as_object().unwrap().keys().collect();
        names.sort();
        json!({ "task": task, "names": names, "steps": self.steps, "dead_letter": dead_letter })
    }

    /// The resolution of each of the task's entries, oldest first.
    pub(crate) async fn dead_letters(&self, api: &Api) -> Value {
        let (_, entries) = api.get("/v1/dlq?limit=1000").await;
        let own = entries.as_array().unwrap().iter().filter(|entry| entry["task_uuid"] == self.task);
        own.rev().map(|entry| entry["resolution_status"].clone()).collect()
    }

    async fn report(&mut self, run: usize, report: &Report) -> Answer {
        let (worker, claim) = self.claims[run];
        let report = v1::Report {
            claim: Some(claim),
            duration_ms: 1,
            outcome: Some(outcome(report)),
            ..Default::default()
        };
        self.workers[worker].send(Outgoing::Report(report)).await;
        loop {
            if let Some(settled) = self.receive().await {
                assert_eq!(settled.claim, Some(claim));
                return Answer::Settled { recorded: settled.recorded };
            }
        }
    }

    /// Takes one message from either stream.
    async fn receive(&mut self) -> Option<v1::Settled> {
        let [first, second] = &mut self.workers;
        let (worker, message) = tokio::select! {
            message = first.next() => (0, message),
            message = second.next() => (1, message),
        };
        match message {
            Some(Incoming::Settled(settled)) => return Some(settled),
            Some(Incoming::Assignment(assignment)) => {
                let earlier = self.arrived.insert(assignment.step_name.clone(), (worker, *assignment));
                assert_eq!(earlier, None, "a step was handed out twice");
            }
            // These workers ignore the request to stop: that is where late reports come from.
            Some(Incoming::Revoked(_)) => {}
            other => panic!("the stream gave {other:?}"),
        }
        None
    }
}

fn outcome(report: &Report) -> report::Outcome {
    match *report {
        Report::Success(ref output) => report::Outcome::ResultJson(output.to_json().to_string()),
        Report::Failure(retry) => report::Outcome::Failure(v1::Failure {
            message: "as planned".into(),
            error_type: "planned".into(),
            retryable: retry != Retry::Never,
            retry_after_ms: (retry == Retry::Later).then_some(AN_HOUR_MS),
            ..Default::default()
        }),
        Report::Checkpoint { cursor } => report::Outcome::Checkpoint(v1::Checkpoint {
            cursor_json: cursor.to_string(),
            items_processed: cursor.into(),
            delay_ms: 0,
            accumulated_results_json: None,
        }),
    }
}

fn manual_action(action: &Action) -> Value {
    let action = match action {
        Action::Reset => json!({ "action_type": "reset_for_retry", "reset_by": "test" }),
        Action::Resolve => json!({ "action_type": "resolve_manually", "resolved_by": "test" }),
        Action::Complete(output) => json!({
            "action_type": "complete_manually",
            "completed_by": "test",
            "completion_data": { "result": output.to_json() },
        }),
    };
    with(action, json!({ "reason": "as planned" }))
}
