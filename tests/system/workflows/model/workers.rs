//! Two workers, one on each server, that serve one namespace and do only what they are told.

use serde_json::{Value, json};
use tasker_protocol::v1::work_request::Message as Outgoing;
use tasker_protocol::v1::work_response::Message as Incoming;
use tasker_protocol::v1::{self, Assignment, Claim, Hello, report};

use super::event::{Answer, Report, Retry};
use crate::support::{RawWorker, Server};

/// More than a task can use, so that a ready step is always handed out.
const SLOTS: u32 = 1000;

const AN_HOUR_MS: u64 = 3_600_000;

pub(crate) struct Workers {
    streams: [RawWorker; 2],
    /// In order of arrival.
    given: Vec<Given>,
    /// The claims whose stop is to be confirmed.
    told_to_stop: Vec<Claim>,
}

#[derive(Clone)]
pub(crate) struct Given {
    task: String,
    step: String,
    claim: Claim,
    /// The position of the server that sent it.
    pub server: usize,
    /// In the form of the reference's.
    pub assignment: Value,
}

impl Workers {
    pub(crate) async fn connect(servers: &[Server; 2], namespace: &str) -> Self {
        let connect = async |server| {
            let hello = Hello { namespaces: vec![namespace.into()], ..RawWorker::hello(SLOTS) };
            RawWorker::greet(server, hello, None).await.unwrap()
        };
        let streams = [connect(&servers[0]).await, connect(&servers[1]).await];
        Self { streams, given: vec![], told_to_stop: vec![] }
    }

    /// The runs of one step, oldest first.
    pub(crate) fn runs(&self, task: &str, step: &str) -> impl Iterator<Item = &Given> {
        self.given.iter().filter(move |given| given.task == task && given.step == step)
    }

    pub(crate) async fn until_given(&mut self, tokens: &[i64]) {
        while !tokens.iter().all(|token| self.given.iter().any(|given| given.claim.token == *token)) {
            assert_eq!(self.receive().await, None, "a report was settled twice");
        }
    }

    pub(crate) async fn until_told_to_stop(&mut self, run: &Given) {
        while !self.told_to_stop.contains(&run.claim) {
            assert_eq!(self.receive().await, None, "a report was settled twice");
        }
    }

    /// It may go to either server, as from a worker that has connected again.
    pub(crate) async fn report(&mut self, server: usize, run: &Given, report: &Report) -> Answer {
        let (claim, outcome) = (Some(run.claim), Some(outcome(report)));
        let report = v1::Report { claim, duration_ms: 1, outcome, ..Default::default() };
        self.streams[server].send(Outgoing::Report(report)).await;
        loop {
            if let Some(settled) = self.receive().await {
                assert_eq!(settled.claim, claim);
                return Answer::Settled { recorded: settled.recorded };
            }
        }
    }

    /// Takes one message from either stream.
    async fn receive(&mut self) -> Option<v1::Settled> {
        let [first, second] = &mut self.streams;
        let (server, message) = tokio::select! {
            message = first.next() => (0, message),
            message = second.next() => (1, message),
        };
        match message {
            Some(Incoming::Settled(settled)) => return Some(settled),
            Some(Incoming::Assignment(assignment)) => self.given.push(Given::new(server, *assignment)),
            // These workers do not stop: that is where late reports come from.
            Some(Incoming::Revoked(stop)) => {
                self.told_to_stop.extend(stop.claim.filter(|_| stop.awaits_report))
            }
            other => panic!("the stream gave {other:?}"),
        }
        None
    }
}

impl Given {
    fn new(server: usize, given: Assignment) -> Self {
        let parse = |text: &String| serde_json::from_str::<Value>(text).unwrap();
        let results = given.ancestors.iter().map(|(name, it)| (name, parse(&it.result_json)));
        let assignment = json!({
            "attempt": given.attempt,
            "cursor": given.checkpoint_json.as_ref().map(|it| parse(it)["cursor"].take()),
            "context": parse(&given.context_json),
            "settings": parse(&given.initialization_json),
            "inputs": given.inputs_json.as_ref().map(parse),
            "results": results.filter(|(_, result)| !result.is_null()).collect::<Value>(),
        });
        Self { task: given.task_uuid, step: given.step_name, claim: given.claim.unwrap(), server, assignment }
    }
}

fn outcome(report: &Report) -> report::Outcome {
    match *report {
        Report::Success(ref output) => report::Outcome::ResultJson(output.to_json().to_string()),
        Report::Failure { retry, timed_out } => report::Outcome::Failure(v1::Failure {
            message: "as planned".into(),
            error_type: if timed_out { "handler_timeout" } else { "planned" }.into(),
            retryable: retry != Retry::Never,
            retry_after_ms: (retry == Retry::Later).then_some(AN_HOUR_MS),
            ..Default::default()
        }),
        Report::Checkpoint { cursor, delays } => report::Outcome::Checkpoint(v1::Checkpoint {
            cursor_json: cursor.to_string(),
            items_processed: cursor.into(),
            delay_ms: if delays { AN_HOUR_MS } else { 0 },
            accumulated_results_json: None,
        }),
    }
}
