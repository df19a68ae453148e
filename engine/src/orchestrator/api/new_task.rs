//! Checks a request against its template, and builds the task to store.

use std::sync::Arc;

use chrono::Utc;
use tokio::sync::Semaphore;

use crate::orchestrator::common::run_blocking;
use crate::store::NewTask;
use crate::template::Revision;
use crate::workflow::evaluate::{Limits, Unevaluated, evaluate_tags};
use crate::workflow::{Due, Identity, InvalidRequest, Payload, TaskHeader, TaskId, TaskRequest, check_tags};

/// A larger context takes over a millisecond to check and to hash.
const LARGE_CONTEXT_BYTES: usize = 64 << 10;

/// Each can take a core, and many times its context in memory.
static SLOW_CHECKS: Semaphore = Semaphore::const_new(4);
static SLOW_TAGS: Semaphore = Semaphore::const_new(1);

pub(crate) async fn new_task(
    id: TaskId,
    request: &TaskRequest,
    start: Option<Due>,
    revision: Arc<Revision>,
    cached_at: Option<i64>,
) -> Result<NewTask, InvalidRequest> {
    let identity = identify(request, &revision).await?;
    // This process's clock is good enough: a rank only orders the queue, and decides no deadline.
    let now = Utc::now();
    let start = start.map(|start| start.checked_at(now)).transpose()?;
    let header = TaskHeader {
        id,
        correlation_id: request.labels.correlation_id,
        revision,
        rank: request.rank(now + start.map(|start| start.delay(now)).unwrap_or_default()),
        created_at: now,
        traceparent: request.traceparent.clone(),
        parent: None,
    };
    let mut labels = request.labels.clone();
    if header.revision.tags.is_some() {
        for tag in Box::pin(template_tags(&header, &request.context)).await? {
            labels.tags.extend((!labels.tags.contains(&tag)).then_some(tag));
            check_tags(&labels.tags)?;
        }
    }
    Ok(NewTask { header, identity, context: request.context.clone(), labels, start, cached_at })
}

pub(super) async fn identify(
    request: &TaskRequest,
    revision: &Arc<Revision>,
) -> Result<Option<Identity>, InvalidRequest> {
    let check = |request: &TaskRequest, revision: &Revision| {
        request.check_against(revision)?;
        Identity::of(request, revision)
    };
    if !revision.must_compile_input_schema() && request.context.as_str().len() <= LARGE_CONTEXT_BYTES {
        return check(request, revision);
    }
    let (request, revision) = (request.clone(), revision.clone());
    Box::pin(run_with(&SLOW_CHECKS, move || check(&request, &revision))).await
}

async fn template_tags(header: &TaskHeader, context: &Payload) -> Result<Vec<String>, InvalidRequest> {
    let evaluate = |permits, limits| {
        let (header, context) = (header.clone(), context.clone());
        run_with(permits, move || evaluate_tags(&header, &context, limits))
    };
    let tags = match evaluate(&SLOW_CHECKS, Limits::QUICK).await {
        Err(Unevaluated::OverLimit(_)) => evaluate(&SLOW_TAGS, Limits::FULL).await,
        tags => tags,
    };
    tags.map_err(|(Unevaluated::Failed(error) | Unevaluated::OverLimit(error))| {
        InvalidRequest::Tags(error.to_string())
    })
}

/// The permit is held until the work ends, even if its caller has gone.
async fn run_with<T: Send + 'static>(
    permits: &'static Semaphore,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    let permit = permits.acquire().await;
    run_blocking(move || {
        let _permit = permit;
        work()
    })
    .await
}
