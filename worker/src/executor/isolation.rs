use std::time::Duration;

use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use crate::Failure;

/// Runs a user's code on its own Tokio task, so that a panic becomes a failure. The task is aborted when `limit`
/// has passed, or when this future is dropped.
pub(crate) async fn run_isolated<T: Send + 'static>(
    limit: Duration,
    code: impl Future<Output = Result<T, Failure>> + Send + 'static,
) -> Result<T, Failure> {
    let task = AbortOnDropHandle::new(tokio::spawn(code.in_current_span()));
    timeout(limit, task).await.map_err(|_| Failure::timed_out(limit))?.map_err(|ended| {
        let panic = ended.try_into_panic().ok();
        let text = panic.as_deref().and_then(|panic| {
            panic
                .downcast_ref::<&str>()
                .copied()
                .or_else(|| panic.downcast_ref::<String>().map(String::as_str))
        });
        Failure::panicked(text.unwrap_or("no message"))
    })?
}
