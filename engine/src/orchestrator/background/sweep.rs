use std::convert::Infallible;
use std::time::Duration;

use tokio::time::sleep;

use crate::orchestrator::common::{Error, jittered};

/// Runs a sweep about once in each interval. What a failed sweep leaves undone, the next one does.
pub(super) async fn repeat_sweep<F>(interval: Duration, sweep: impl Fn() -> F) -> Infallible
where
    F: Future<Output = Result<(), Error>>,
{
    loop {
        sleep(jittered(interval)).await;
        if let Err(error) = sweep().await {
            tracing::warn!(%error, "a sweep failed, and the next will take up its work");
        }
    }
}
