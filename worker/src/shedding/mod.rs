//! Load shedding: decides how many steps to ask orchestration for. It affects neither running steps nor
//! readiness.

mod memory;
mod thresholds;

use std::future;
use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use self::thresholds::{Load, Shedder, SheddingChange};
use crate::metrics::Metrics;
use crate::{HandlerProcesses, Options};

pub(crate) struct Throttle {
    shedder: Shedder,
    memory_percent: watch::Receiver<u64>,
    completion_buffer: usize,
    metrics: Arc<Metrics>,
    processes: Option<HandlerProcesses>,
    _sampling: AbortOnDropHandle<()>,
}

impl Throttle {
    pub(crate) fn new(options: &Options, metrics: Arc<Metrics>, processes: Option<HandlerProcesses>) -> Self {
        let (sampled, memory_percent) = watch::channel(0);
        let _sampling = AbortOnDropHandle::new(tokio::spawn(memory::sample_forever(sampled)));
        let completion_buffer = options.completion_buffer as usize;
        Self {
            shedder: Shedder::new(options),
            memory_percent,
            completion_buffer,
            metrics,
            processes,
            _sampling,
        }
    }

    pub(crate) fn slots(&mut self, running: usize, unsettled: usize) -> u32 {
        self.metrics.set_completion_buffer(unsettled, self.completion_buffer);
        let memory_percent = *self.memory_percent.borrow();
        let load = Load { running: running as u64, unsettled: unsettled as u64, memory_percent };
        for SheddingChange { reason, sheds } in self.shedder.update(load) {
            if sheds {
                self.metrics.count_refusal(reason);
                tracing::warn!(reason, running, unsettled, memory_percent, "taking no more steps for now");
            } else {
                tracing::info!(reason, "taking steps again");
            }
        }
        // Otherwise the memory of idle processes could keep the worker from ever resuming.
        if let Some(processes) = self.processes.as_ref().filter(|_| self.shedder.lacks_memory()) {
            processes.retire_idle();
        }
        self.shedder.slots()
    }

    pub(crate) async fn memory_changed(&mut self) {
        if self.memory_percent.changed().await.is_err() {
            future::pending().await
        }
    }
}
