//! What requests from both sources share: creating the task, or recording why that can never succeed.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::orchestrator::api::TaskWriter;
use crate::orchestrator::commit::Inbox;
use crate::orchestrator::common::{Error, IntakeState};
use crate::store::{self, RefusedRequest, RequestAttempt};
use crate::workflow::{SentRequest, TaskId};

/// A request is redelivered only if its process died. After this many times, the request may be the cause.
const MAX_DELIVERIES: i32 = 20;
pub(super) const RETRY: Duration = Duration::from_millis(500);

/// How much of a refused request, and of the reason, is recorded. The provider keeps the whole message.
const EXCERPT_CHARS: usize = 4096;

#[derive(Clone)]
pub(crate) struct RequestProcessor {
    pub writer: Arc<TaskWriter>,
    pub inbox: Arc<Inbox>,
    pub state: Arc<IntakeState>,
    /// No request is taken while this many results and commands wait for a commit.
    pub max_backlog: usize,
}

impl RequestProcessor {
    /// Waits until intake is not paused, and this process is not behind with results.
    pub(super) async fn until_ready(&self) {
        self.state.until_resumed().await;
        while self.inbox.others_waiting() >= self.max_backlog {
            sleep(RETRY).await;
        }
    }

    /// Returns once the task is durable, or with the reason why it never can be. Any other failure is retried.
    pub(super) async fn create(&self, attempt: RequestAttempt, request: &str) -> Result<(), String> {
        if attempt.is_created {
            return Ok(());
        }
        if attempt.deliveries > MAX_DELIVERIES {
            return Err(format!(
                "it was delivered {MAX_DELIVERIES} times, and each time the process stopped before it stored the task"
            ));
        }
        let SentRequest { request, start, accepts_existing } =
            SentRequest::from_json(request).map_err(|error| error.to_string())?;
        loop {
            match self.writer.create(attempt.task_id, &request, start).await {
                Ok(_) => return Ok(()),
                Err(Error::Duplicate) if accepts_existing => return Ok(()),
                Err(error @ Error::Duplicate) => {
                    let existing = self.writer.duplicate_of(&request).await.ok().flatten();
                    return Err(existing.map_or(error.to_string(), |task| format!("task {task}: {error}")));
                }
                Err(error) if is_permanent(&error) => return Err(error.to_string()),
                Err(error) => {
                    tracing::debug!(%error, task_uuid = %attempt.task_id, "a requested task is not stored yet")
                }
            }
            sleep(RETRY).await;
        }
    }
}

fn is_permanent(error: &Error) -> bool {
    match error {
        Error::Invalid(_) | Error::UnknownTemplate { .. } | Error::Unstorable(_) => true,
        // If it waited, so would the requests beside it, until the older release took it and ignored its start.
        Error::Store(store::Error::FeatureBlocked { .. }) => true,
        Error::Store(error) => error.is_caused_by_data(),
        _ => false,
    }
}

/// Logs that a request was refused, and returns the row to store for it.
pub(super) fn refusal(
    task: Option<TaskId>,
    request_id: Option<&str>,
    reason: impl Display,
    message: &[u8],
) -> RefusedRequest {
    let excerpt = |text: &str| text.chars().take(EXCERPT_CHARS).collect::<String>().replace('\0', "\u{fffd}");
    let task_uuid = task.map(|task| task.0);
    // The reason stays out of the log, since it can quote the context.
    tracing::warn!(
        request_id,
        task_uuid = task_uuid.map(tracing::field::display),
        "a task request was refused; the table tasker.refused_requests says why"
    );
    RefusedRequest {
        task_uuid,
        request_id: request_id.map(Into::into),
        reason: excerpt(&reason.to_string()),
        message: excerpt(&String::from_utf8_lossy(message)),
    }
}

/// Retries a database call until it succeeds. Only the first failure is logged.
pub(super) async fn until_success<T, F>(call: impl Fn() -> F) -> T
where
    F: Future<Output = Result<T, store::Error>>,
{
    let mut is_first = true;
    loop {
        match call().await {
            Ok(answer) => return answer,
            Err(error) if is_first => tracing::warn!(%error, "task requests will wait"),
            Err(_) => {}
        }
        is_first = false;
        sleep(RETRY).await;
    }
}
