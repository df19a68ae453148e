use std::time::Duration;

use axum::http::HeaderMap;
use futures::{FutureExt, StreamExt, stream};
use tasker_engine::workflow::{self, TaskView};
use tasker_serving::telemetry;
use tracing::Instrument;

use super::{Result, Service};
use crate::model::{BatchResult, Task, TaskRequest};

/// Enough of a batch to fill a commit, and too few to crowd out other callers.
const AT_ONCE: usize = 250;

impl Service {
    /// `headers` may name the caller's trace.
    pub(crate) async fn create_task(
        &self,
        request: TaskRequest,
        headers: &HeaderMap,
        wait: Option<Duration>,
    ) -> Result<Task> {
        self.engine.admit()?;
        Ok(self.create(request, telemetry::caller_context(headers).as_deref(), wait).await?.into())
    }

    /// Each fails alone, and that includes one that could not be read.
    pub(crate) async fn create_tasks(
        &self,
        requests: Vec<Result<TaskRequest>>,
        headers: &HeaderMap,
    ) -> Result<Vec<BatchResult>> {
        self.engine.admit()?;
        let caller = telemetry::caller_context(headers);
        let caller = caller.as_deref();
        let creations = stream::iter(requests).map(|request| async move {
            match async { self.create(request?, caller, None).await }.await {
                Ok(task) => BatchResult::Created { task_uuid: task.id.0 },
                Err(refusal) => BatchResult::Refused { error: refusal.into() },
            }
        });
        Ok(creations.buffered(AT_ONCE).collect().await)
    }

    async fn create(
        &self,
        request: TaskRequest,
        caller: Option<&str>,
        wait: Option<Duration>,
    ) -> Result<TaskView> {
        let mut request = workflow::TaskRequest::try_from(request)?;
        let span = telemetry::creation_span(
            caller,
            &request.namespace,
            &request.name,
            request.labels.correlation_id,
        );
        request.traceparent = telemetry::traceparent(&span);
        let creation = self.ask(|engine| match wait {
            Some(wait) => engine.run_task(&request, self.patience(wait)).boxed(),
            None => engine.create_task(&request).boxed(),
        });
        let created = creation.instrument(span.clone()).await;
        match &created {
            Ok(task) => telemetry::name_task(&span, task.id.0),
            Err(_) => telemetry::mark_failed(&span, "refused"),
        }
        created
    }
}
