use std::fmt::Display;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ids::StepId;
use super::payload::Payload;

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_LABEL_BYTES: usize = 256;
const MAX_TRACE_LINES: usize = 200;
const MAX_TRACE_LINE_BYTES: usize = 1 << 10;

/// A step keeps its last hundred cursors, and rewrites them at each checkpoint.
const MAX_CURSOR_BYTES: usize = 16 << 10;

const LONGEST_PAUSE: Duration = Duration::from_secs(3650 * 86_400);

/// How one attempt of a step ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub result: Result<Payload, Failure>,
    pub duration: Duration,
    /// The handler's metadata, whether it succeeded or not.
    pub metadata: Option<Payload>,
    pub handler_version: Option<String>,
    /// The durable events that the worker built. `None` leaves them to the engine.
    pub events: Option<Vec<Payload>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub message: String,
    pub error_type: String,
    pub error_code: Option<String>,
    pub retryable: bool,
    /// The delay that the handler asked for, in place of the template's backoff.
    pub retry_after_ms: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Box<FailureDetails>>,
}

/// Why a task unwound.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TaskFailure {
    /// `None` if it was given up as stale, or failed by hand.
    pub step: Option<StepId>,
    pub message: String,
}

/// What helps a person to find a failure's cause.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FailureDetails {
    pub backtrace: Vec<String>,
    pub status_code: Option<u32>,
    pub context: Option<Payload>,
}

/// Progress that a handler saves in place of a result, to be called again with it.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(crate) cursor: Payload,
    pub(crate) items_processed: u64,
    pub(crate) accumulated_results: Option<Payload>,
    /// How long to wait before the next call.
    pub(crate) delay: Duration,
}

/// What a worker reports when a handler returns.
#[derive(Clone, Debug)]
pub enum Report {
    Finished(Outcome),
    Yielded(Checkpoint),
}

impl Report {
    pub(crate) fn failure(&self) -> Option<&Failure> {
        if let Self::Finished(outcome) = self { outcome.result.as_ref().err() } else { None }
    }
}

impl Checkpoint {
    pub fn parse(
        cursor: &str,
        items_processed: u64,
        accumulated_results: Option<&str>,
    ) -> Result<Self, Failure> {
        let refused = |problem: &dyn Display| {
            Failure::new(Failure::UNSTORABLE, format!("The checkpoint {problem}"), false)
        };
        if cursor.len() > MAX_CURSOR_BYTES {
            return Err(refused(&"has a cursor of over 16 KiB; keep large state in `accumulated_results`"));
        }
        let parse = |json| Payload::parse(json).map_err(|problem| refused(&problem));
        Ok(Self {
            cursor: parse(cursor)?,
            items_processed,
            accumulated_results: accumulated_results.map(parse).transpose()?,
            delay: Duration::ZERO,
        })
    }

    pub fn with_delay(self, delay: Duration) -> Result<Self, Failure> {
        if delay > LONGEST_PAUSE {
            let message = "The checkpoint asks for a delay of over 3650 days; ask for less".into();
            return Err(Failure::new(Failure::UNSTORABLE, message, false));
        }
        Ok(Self { delay, ..self })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.cursor.as_str().len() + self.accumulated_results.as_ref().map_or(0, |json| json.as_str().len())
    }
}

/// The failures that the engine itself finds.
impl Failure {
    const UNSTORABLE: &str = "unstorable_result";

    /// `problem` completes the sentence "The result …".
    pub fn unstorable(problem: impl Display) -> Self {
        Self::new(Self::UNSTORABLE, format!("The result {problem}"), false)
    }

    pub(crate) fn is_unstorable(&self) -> bool {
        self.error_type == Self::UNSTORABLE
    }

    pub(crate) fn input_too_large(limit_bytes: usize) -> Self {
        let message = format!(
            "The results of this step's ancestors come to more than {} MiB; \
             name only those that it needs in `results`, or have them store large data elsewhere and return its address",
            limit_bytes >> 20
        );
        Self::new("input_too_large", message, false)
    }

    /// Retryable, since the next attempt may go to a newer worker.
    pub(crate) fn worker_cannot_fetch() -> Self {
        let message =
            "An ancestor's result is in object storage, which this worker is too old to read; upgrade it";
        Self::new("unreadable_input", message.into(), true)
    }

    pub(crate) fn unreadable_input(cause: impl Display) -> Self {
        Self::new("unreadable_input", format!("An input of this step could not be read: {cause}"), false)
    }

    pub(crate) fn worker_lost() -> Self {
        Self::new("worker_lost", "The worker stopped renewing its lease while it ran this step".into(), true)
    }

    /// `panic` is the message of a panic in one of the engine's rules.
    pub(crate) fn engine_fault(panic: &str) -> Self {
        let mut message = format!(
            "Tasker itself failed on this task, and set it aside: {panic}. Please report that. Once it is fixed, retry \
             the step"
        );
        tidy(&mut message, MAX_MESSAGE_BYTES);
        Self::new("engine_fault", message, false)
    }

    pub(crate) fn invalid_outcome(problem: impl Display) -> Self {
        Self::new("invalid_outcome", format!("The result {problem}"), false)
    }

    /// Not retryable, since another attempt would only repeat the wait.
    pub(crate) fn wait_timed_out(seconds: u32) -> Self {
        Self::new(
            "handler_timeout",
            format!("The step was still waiting when its {seconds} s ran out"),
            false,
        )
    }

    pub(crate) fn task_stale(minutes: i32) -> Self {
        Self::new(
            "task_stale",
            format!("The task passed its limit of {minutes} minutes, and was given up"),
            false,
        )
    }

    /// `problem` is a whole sentence, but for its capital letter.
    pub(crate) fn of_step(error_type: &str, problem: impl Display) -> Self {
        let mut message = problem.to_string();
        message.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
        tidy(&mut message, MAX_MESSAGE_BYTES);
        Self::new(error_type, message, false)
    }

    pub(crate) fn in_expression(problem: impl Display) -> Self {
        Self::of_step("expression_error", problem)
    }

    /// Whether the handler may have done its work all the same: it was cut short, or what it said was lost.
    pub(crate) fn leaves_effect_unknown(&self) -> bool {
        let cut_short =
            ["handler_timeout", "handler_crashed", "handler_panic", "worker_lost", "connection_error"];
        let answer_lost = [Self::UNSTORABLE, "serialization_error", "invalid_outcome"];
        cut_short.iter().chain(&answer_lost).any(|kind| *kind == self.error_type)
    }

    fn new(error_type: &str, message: String, retryable: bool) -> Self {
        let (error_code, retry_after_ms, evidence) = Default::default();
        Self { message, error_type: error_type.into(), error_code, retryable, retry_after_ms, evidence }
    }
}

impl From<Payload> for Outcome {
    fn from(result: Payload) -> Self {
        Self::bare(Ok(result))
    }
}

impl From<Failure> for Outcome {
    fn from(failure: Failure) -> Self {
        Self::bare(Err(failure))
    }
}

impl Outcome {
    fn bare(result: Result<Payload, Failure>) -> Self {
        Self { result, duration: Duration::ZERO, metadata: None, handler_version: None, events: None }
    }

    /// Cuts a failure's text to size and replaces NUL, since a failure must never fail to be stored.
    pub(crate) fn made_storable(mut self) -> Self {
        if let Err(failure) = &mut self.result {
            tidy(&mut failure.message, MAX_MESSAGE_BYTES);
            tidy(&mut failure.error_type, MAX_LABEL_BYTES);
            failure.error_code.iter_mut().for_each(|code| tidy(code, MAX_LABEL_BYTES));
            if let Some(FailureDetails { backtrace, .. }) = failure.evidence.as_deref_mut() {
                // Languages differ on which end of a trace has the cause, so the middle is cut.
                let half = MAX_TRACE_LINES / 2;
                if backtrace.len() > MAX_TRACE_LINES {
                    backtrace.splice(half..=backtrace.len() - half, ["…".into()]);
                }
                backtrace.iter_mut().for_each(|line| tidy(line, MAX_TRACE_LINE_BYTES));
            }
        }
        self.handler_version.iter_mut().for_each(|version| tidy(version, MAX_LABEL_BYTES));
        self
    }

    pub(crate) fn bytes(&self) -> usize {
        let failure = self.result.as_ref().err();
        let evidence = failure.and_then(|failure| failure.evidence.as_deref());
        let texts = failure
            .map(|it| &it.message)
            .into_iter()
            .chain(evidence.into_iter().flat_map(|it| &it.backtrace));
        let json = (self.result.iter().chain(&self.metadata))
            .chain(self.events.iter().flatten())
            .chain(evidence.and_then(|evidence| evidence.context.as_ref()));
        texts.map(String::len).chain(json.map(|json| json.as_str().len())).sum()
    }
}

fn tidy(text: &mut String, max_bytes: usize) {
    *text = text[..text.floor_char_boundary(max_bytes)].replace('\0', "\u{fffd}");
}
