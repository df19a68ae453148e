//! What the executor does for a step whose inputs are deferred, or whose result is for object storage.

use std::mem;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tasker_protocol::v1::Report;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::{CallResult, Executor, Job};
use crate::events::PendingEvent;
use crate::payloads::{DeferredInputs, Loaded, Setback, Shortfall};
use crate::{Failure, Step};

/// An upload keeps its step's slot for this long, so that a worker makes results no faster than it can store them.
const UPLOAD_PATIENCE: Duration = Duration::from_secs(2);

impl Executor {
    /// Calls the handler, and again each time that it lacked a value which has come since.
    pub(super) async fn call_with_deferred_inputs(
        &self,
        job: &Job,
        mut permit: OwnedSemaphorePermit,
    ) -> Result<CallResult, Failure> {
        let mut kept = Loaded::default();
        loop {
            let (step, inputs) = self.for_one_call(job, &kept);
            let call_result = if must_load_first(&step) {
                step.load_all().await.map(|all| kept = all).err().map(CallResult::not_started)
            } else {
                Some(self.call(&step, &job.cancel).await)
            };
            let shortfall = inputs.end();
            let Some(call_result) = call_result else { continue };
            let timed_out = call_result.outcome.as_ref().is_err_and(Failure::is_timeout);
            if shortfall.setback.is_none() && (shortfall.values.is_empty() || !timed_out) {
                return Ok(call_result);
            }
            drop(permit);
            permit = self.wait_for(shortfall, job, &mut kept).await?;
        }
    }

    /// Like the handler, a publisher is called again if it lacked a value. So an outage skips no event.
    pub(super) async fn prepare_events_with_deferred_inputs(
        &self,
        job: &Job,
        report: &mut Report,
    ) -> Vec<PendingEvent> {
        let mut kept = Loaded::default();
        loop {
            let (step, inputs) = self.for_one_call(job, &kept);
            if must_load_first(&step)
                && let Ok(all) = step.load_all().await
            {
                kept = all;
                continue;
            }
            let (events, shortfall) = (self.events.prepare(&step, report).await, inputs.end());
            if shortfall.values.is_empty() || self.wait_for(shortfall, job, &mut kept).await.is_err() {
                return events;
            }
        }
    }

    /// Returns its size.
    pub(super) async fn store(
        &self,
        Job { step, cancel }: &Job,
        result: &mut String,
    ) -> Result<u64, Failure> {
        let (claim, shared) = (step.0.claim.unwrap_or_default(), Bytes::from(mem::take(result)));
        let upload = async {
            let mut upload = pin!(self.uploads.retry(|| self.payloads.store(claim, &shared)));
            match timeout(UPLOAD_PATIENCE, upload.as_mut()).await {
                Ok(stored) => stored.map(drop),
                Err(_) => self.waiting_room.during(shared.len(), upload).await.map(drop),
            }
        };
        let stored = cancel.run_until_cancelled(upload).await.ok_or_else(Failure::interrupted)?;
        stored.map_err(|failure| failure.with_type("unstorable_result"))?;
        let bytes = shared.len() as u64;
        // Only events read it again.
        if step.0.events_json.is_some() {
            *result = String::from_utf8(shared.into())?;
        }
        Ok(bytes)
    }

    fn for_one_call(&self, Job { step, cancel }: &Job, kept: &Loaded) -> (Step, Arc<DeferredInputs>) {
        let claim = step.0.claim.unwrap_or_default();
        let inputs = Arc::new(DeferredInputs::new(self.payloads.clone(), claim, kept.clone(), cancel));
        (step.with_inputs(inputs.clone()), inputs)
    }

    /// Adds the missing values to `kept`, and returns with a permit to go on.
    async fn wait_for(
        &self,
        Shortfall { values, setback }: Shortfall,
        Job { step, cancel }: &Job,
        kept: &mut Loaded,
    ) -> Result<OwnedSemaphorePermit, Failure> {
        if let Some(Setback::Final(failure)) = setback {
            return Err(failure);
        }
        let (claim, values) = (step.0.claim.unwrap_or_default(), Vec::from_iter(values));
        let wait = self.waiting_room.during(kept.bytes(), async {
            let (loaded, _turn) = self.refetches.retry(|| self.payloads.fetch(claim, &values)).await?;
            Ok::<_, Failure>((loaded, self.permits.clone().acquire_owned().await?))
        });
        let (loaded, permit) = cancel.run_until_cancelled(wait).await.ok_or_else(Failure::interrupted)??;
        kept.extend(loaded);
        Ok(permit)
    }
}

/// On a runtime of one thread, a Rust handler that waited for a value would also stop its fetch.
fn must_load_first(step: &Step) -> bool {
    Handle::current().runtime_flavor() == RuntimeFlavor::CurrentThread && !step.has_kept_all()
}
