//! What a worker announces in `Hello`: its callables and its features. Those of its handler processes can change.

use std::collections::BTreeSet;
use std::future;
use std::sync::Arc;

use tasker_protocol::v1::{Hello, WantedHandler};
use tokio::sync::{mpsc, watch};
use tokio_util::task::AbortOnDropHandle;

use crate::processes::HandlerCatalog;
use crate::{HandlerProcesses, features};

/// The most inquiries that orchestration sends on one stream.
const MAX_INQUIRIES: usize = 500;

pub(crate) struct Capabilities {
    in_rust: Vec<String>,
    in_processes: Option<ProcessCapabilities>,
}

struct ProcessCapabilities {
    catalog: watch::Receiver<Option<Arc<HandlerCatalog>>>,
    inquiries: mpsc::Sender<Vec<WantedHandler>>,
    _resolving: AbortOnDropHandle<()>,
}

impl Capabilities {
    pub(crate) fn new(in_rust: Vec<String>, processes: Option<HandlerProcesses>) -> Self {
        let in_processes = processes.map(|processes| {
            let (catalog, (inquiries, mut asked)) =
                (processes.catalog_changes(), mpsc::channel::<Vec<_>>(MAX_INQUIRIES));
            let resolving = tokio::spawn(async move {
                while let Some(wanted) = asked.recv().await {
                    processes.resolve(&wanted).await;
                }
            });
            ProcessCapabilities { catalog, inquiries, _resolving: AbortOnDropHandle::new(resolving) }
        });
        Self { in_rust, in_processes }
    }

    /// Fills in the callables, whether a resolver may supply more, and the features.
    pub(crate) fn add_to(&mut self, hello: Hello) -> Hello {
        let catalog =
            self.in_processes.as_mut().map(|it| it.catalog.borrow_and_update().clone().unwrap_or_default());
        let features = features::usable(features::SUPPORTED, catalog.as_ref().map(|it| &it.features));
        let catalog = catalog.unwrap_or_default();
        let callables: BTreeSet<_> = self.in_rust.iter().chain(&catalog.callables).cloned().collect();
        Hello { callables: callables.into_iter().collect(), resolves: catalog.resolves, features, ..hello }
    }

    /// Completes when the handler processes change what they offer.
    pub(crate) async fn changed(&mut self) {
        if let Some(ProcessCapabilities { catalog, .. }) = &mut self.in_processes
            && catalog.changed().await.is_ok()
        {
            return;
        }
        future::pending().await
    }

    /// Asks the handler processes, without waiting, whether they can supply these handlers. If the queue is full
    /// the inquiry is dropped, and orchestration repeats it on the next stream.
    pub(crate) fn resolve_in_background(&self, wanted: Vec<WantedHandler>) {
        if let Some(ProcessCapabilities { inquiries, .. }) = &self.in_processes {
            let _ = inquiries.try_send(wanted);
        }
    }
}
