use std::time::Duration;

use tokio::task::JoinError;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use crate::Failure;

/// How long aborted code gets to reach an `await`, where it is dropped.
const ABORT_GRACE: Duration = Duration::from_secs(1);

/// Runs a user's code on its own Tokio task, so that a panic becomes a failure. The task is aborted when `limit`
/// has passed, or when this future is dropped.
pub(crate) async fn run_isolated<T: Send + 'static>(
    limit: Duration,
    code: impl Future<Output = Result<T, Failure>> + Send + 'static,
) -> Result<T, Failure> {
    run_until_cancelled(limit, &CancellationToken::new(), code).await
}

/// As [`run_isolated`], and it also stops at `cancel`.
pub(super) async fn run_until_cancelled<T: Send + 'static>(
    limit: Duration,
    cancel: &CancellationToken,
    code: impl Future<Output = Result<T, Failure>> + Send + 'static,
) -> Result<T, Failure> {
    let mut task = AbortOnDropHandle::new(tokio::spawn(code.in_current_span()));
    let failure = tokio::select! {
        biased;
        ended = &mut task => return ended.map_err(panicked)?,
        () = sleep(limit) => Failure::timed_out(limit),
        () = cancel.cancelled() => Failure::interrupted(),
    };
    // Dropping the code is what kills its programs, and that must come before a retry.
    task.abort();
    let _ = timeout(ABORT_GRACE, task).await;
    Err(failure)
}

fn panicked(ended: JoinError) -> Failure {
    let panic = ended.try_into_panic().ok();
    let text = panic.as_deref().and_then(|panic| {
        panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str))
    });
    Failure::panicked(text.unwrap_or("no message"))
}
