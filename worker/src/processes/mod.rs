//! Handlers in other languages, which run in child processes. `docs/pipe-protocol.md` is their side of it.
//!
//! ```text
//! a call ─▶ pool: waits for a process that pulls ─▶ child: the pipe ─▶ the handler
//!              ▲
//!              └─ supervisor: starts, restarts and retires processes, as `scheduler` and `replacement` decide
//! ```

mod call;
mod child;
mod fetches;
mod launch;
mod messages;
mod pool;
mod replacement;
mod scheduler;
mod supervisor;
mod tree;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use tasker_protocol::v1::WantedHandler;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use self::call::Call;
pub use self::launch::LaunchError;
use self::messages::FETCH;
pub(crate) use self::messages::{HandlerCatalog, Request};
use self::pool::Pool;
pub(crate) use self::replacement::ProcessLimits;
pub(crate) use self::supervisor::SupervisorOptions;
pub(crate) use self::tree::ProcessTree;
use crate::executor::CallResult;
use crate::handlers::DEFAULT_METHOD;
use crate::handlers::json::{HandlerJson, StepJson};
use crate::payloads::Loaded;
use crate::{Failure, Progress, Step};

/// Resolving a name can mean importing a module, and all that it imports.
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(60);

/// How long a callback may wait for a process, on top of its own time limit.
const CALLBACK_WAIT: Duration = Duration::from_secs(60);

/// The processes that one command starts. Give a clone to [`Worker::with_processes`](crate::Worker::with_processes).
#[derive(Clone)]
pub struct HandlerProcesses(Arc<Pool>);

impl HandlerProcesses {
    /// `command` is a program and its arguments. Nothing starts until the worker runs.
    pub fn new(command: Vec<OsString>) -> Self {
        Self(Arc::new(Pool::new(command)))
    }

    /// For handlers that are being edited: once they have loaded, no failure to load stops the worker.
    pub fn under_development(self) -> Self {
        self.0.set_under_development();
        self
    }

    /// Reloads the handlers. Running steps finish with the old code, which stays in use if the new code fails to
    /// load.
    pub async fn reload(&self) -> Result<(), LaunchError> {
        self.0.load().await
    }

    /// Waits until the handlers have loaded, and lists them.
    pub async fn callables(&self) -> Vec<String> {
        self.loaded().await.callables.iter().cloned().collect()
    }

    /// Waits until the handlers have loaded, and says whether any resolver has this one.
    pub async fn can_run(&self, callable: &str, resolver: Option<&str>, initialization_json: &str) -> bool {
        let wanted = WantedHandler {
            callable: callable.into(),
            method: DEFAULT_METHOD.into(),
            resolver: resolver.map(Into::into),
            initialization_json: initialization_json.into(),
        };
        let catalog = self.loaded().await;
        if catalog.resolves && !catalog.callables.contains(callable) {
            self.resolve(&[wanted]).await;
        }
        self.catalog().callables.contains(callable)
    }

    /// Keeps processes running until `stop`. It fails if the handlers cannot be loaded.
    pub(crate) async fn supervise(
        &self,
        options: SupervisorOptions,
        stop: impl Future,
    ) -> Result<(), LaunchError> {
        supervisor::supervise(&self.0, options, stop).await
    }

    pub(crate) async fn loaded(&self) -> Arc<HandlerCatalog> {
        let _ = self.0.catalog.subscribe().wait_for(Option::is_some).await;
        self.catalog()
    }

    pub(crate) fn catalog(&self) -> Arc<HandlerCatalog> {
        self.0.catalog.borrow().clone().unwrap_or_default()
    }

    pub(crate) fn catalog_changes(&self) -> watch::Receiver<Option<Arc<HandlerCatalog>>> {
        self.0.catalog.subscribe()
    }

    /// How many calls wait for a process, and the longest wait.
    pub(crate) fn waiting(&self) -> (usize, Duration) {
        let mut state = self.0.state();
        let waits = state.scheduler.waiters().map(|waiter| waiter.since.elapsed());
        waits.fold((0, Duration::ZERO), |(count, longest), wait| (count + 1, longest.max(wait)))
    }

    /// Stops idle processes, to free their memory.
    pub(crate) fn retire_idle(&self) {
        self.0.retire_idle();
    }

    pub(crate) async fn run(&self, step: &Step, limit: Duration, cancel: &CancellationToken) -> CallResult {
        let loaded = match self.load_unless_fetched(step).await {
            Ok(loaded) => loaded,
            Err(failure) => return CallResult::not_started(failure),
        };
        let request = Request::Step { step: StepJson::of(step, &loaded) };
        Call { pool: &self.0, step: Some(step), reads: Some(step), limit, cancel }.make(&request).await
    }

    /// All the step's deferred values, if the processes cannot ask for them.
    pub(crate) async fn load_unless_fetched(&self, step: &Step) -> Result<Loaded, Failure> {
        if self.catalog().features.contains(FETCH) { Ok(Loaded::default()) } else { step.load_all().await }
    }

    /// Makes a callback, which is any call other than a step, and returns its result as JSON.
    pub(crate) async fn callback(&self, request: &Request<'_>, limit: Duration) -> Result<String, Failure> {
        self.callback_about(None, request, limit).await
    }

    /// The same, for one that may fetch the deferred values of the step `reads`.
    pub(crate) async fn callback_about(
        &self,
        reads: Option<&Step>,
        request: &Request<'_>,
        limit: Duration,
    ) -> Result<String, Failure> {
        let cancel = CancellationToken::new();
        let call = Call { pool: &self.0, step: None, reads, limit, cancel: &cancel }.make(request);
        let overdue = async {
            tokio::time::sleep(limit + CALLBACK_WAIT).await;
            cancel.cancel();
            std::future::pending().await
        };
        let CallResult { outcome, .. } =
            tokio::select! { call_result = call => call_result, never = overdue => never };
        match outcome? {
            Progress::Done(success) => Ok(success.result),
            Progress::Yield(_) => Err(Failure::permanent("Only a step can yield a checkpoint")),
        }
    }

    /// Adds to the catalog those of `wanted` that a resolver can supply.
    pub(crate) async fn resolve(&self, wanted: &[WantedHandler]) {
        let request = Request::Resolve { handlers: wanted.iter().map(HandlerJson::wanted).collect() };
        let answer = self.callback(&request, RESOLVE_TIMEOUT).await;
        match answer.and_then(|json| Ok(serde_json::from_str::<BTreeSet<String>>(&json)?)) {
            Ok(mut found) => {
                found.retain(|callable| wanted.iter().any(|handler| handler.callable == *callable));
                self.0.catalog.send_if_modified(|catalog| {
                    let catalog = catalog.as_mut().filter(|catalog| !found.is_subset(&catalog.callables));
                    catalog.map(|catalog| Arc::make_mut(catalog).callables.append(&mut found)).is_some()
                });
            }
            // Bisect, so that one module which kills its process on import does not hide the others.
            Err(_) if wanted.len() > 1 => {
                let (first, second) = wanted.split_at(wanted.len() / 2);
                Box::pin(self.resolve(first)).await;
                Box::pin(self.resolve(second)).await;
            }
            Err(failure) => {
                let callable = wanted.first().map(|handler| &handler.callable);
                tracing::warn!(callable, error = failure.message(), "a handler could not be resolved");
            }
        }
    }
}
