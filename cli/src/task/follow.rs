//! Polls a task until it finishes or blocks.

use std::time::Duration;

use tasker_rest_client::types::tasks::Task;
use tasker_rest_client::{Client, Error, Reply};
use tokio::time::{Instant, sleep, sleep_until};

use super::progress::Progress;
use crate::output::note;

/// The shortest time between reads. Without it, a server that is shutting down would be polled in a tight loop, since
/// it ends every wait at once.
const MIN_INTERVAL: Duration = Duration::from_millis(100);

/// Each read costs the server in proportion to the task's steps, so one of 10,000 is read every two seconds.
const PAUSE_PER_STEP: Duration = Duration::from_micros(200);

/// Long enough for a server to be replaced, or for its database to fail over.
const MAX_OUTAGE: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// Returns the task once it finishes or blocks, or as it is when `limit` has passed.
pub(crate) async fn follow(
    client: &Client,
    mut task: Reply<Task>,
    limit: Option<Duration>,
    mut progress: Option<Progress>,
) -> Result<Reply<Task>, Error> {
    let deadline = limit.map(|limit| Instant::now() + limit);
    let time_left = || deadline.map_or(Duration::MAX, |deadline| deadline - Instant::now());
    let mut failing_since = None;
    loop {
        let error = match next(client, &task.value, time_left(), progress.as_mut()).await {
            Ok(None) => return Ok(task),
            Ok(Some(newer)) => {
                (task, failing_since) = (newer, None);
                continue;
            }
            Err(error) => error,
        };
        let is_first = failing_since.is_none();
        let outage = failing_since.get_or_insert_with(Instant::now).elapsed();
        if !error.is_retryable() || outage > MAX_OUTAGE || time_left().is_zero() {
            return Err(error);
        }
        if is_first {
            progress.iter_mut().for_each(Progress::clear);
            note("The server is unavailable; trying again for up to a minute.");
        }
        sleep(RETRY_AFTER.min(time_left())).await;
    }
}

/// Shows the task and reads it again. Returns `None` if it has finished or blocked, or if no time is left.
async fn next(
    client: &Client,
    task: &Task,
    time_left: Duration,
    progress: Option<&mut Progress>,
) -> Result<Option<Reply<Task>>, Error> {
    let mut wait = time_left;
    if let Some(progress) = progress {
        progress.show(task, client).await?;
        wait = wait.min(MIN_INTERVAL + PAUSE_PER_STEP * task.steps.len() as u32);
    }
    if task.heading.status.is_finished_or_blocked() || wait.is_zero() {
        return Ok(None);
    }
    let not_before = Instant::now() + wait.min(MIN_INTERVAL);
    let newer = client.wait_for_task(task.heading.task_uuid, wait).await?;
    if !newer.value.heading.status.is_finished_or_blocked() {
        sleep_until(not_before).await;
    }
    Ok(Some(newer))
}
