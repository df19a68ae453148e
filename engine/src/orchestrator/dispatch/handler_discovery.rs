//! Which handlers are wanted. A worker cannot list all that its resolvers could supply, such as any class by
//! its name, so it is asked about each one that a registered template or a queued step names.

use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::orchestrator::cache::TemplateCache;
use crate::orchestrator::common::{Settings, Wakeups};
use crate::store::{Database, Error};
use crate::template::{CompiledStep, Revision, RevisionHash};
use crate::workflow::Offer;

/// Under load, hints about the queue arrive all the time.
const MIN_INTERVAL: Duration = Duration::from_millis(250);
const MAX_HANDLERS: usize = 50_000;
const HANDLERS_PER_INQUIRY: usize = 100;

/// How a step names its handler.
#[derive(Clone, Debug)]
pub struct WantedHandler {
    pub callable: String,
    pub method: String,
    pub resolver: Option<String>,
    pub initialization: Arc<str>,
}

/// By workflow namespace, callable and resolver.
pub(super) type WantedHandlers = BTreeMap<(String, String, Option<String>), WantedHandler>;

pub(crate) struct HandlerDiscovery {
    pub db: Database,
    pub settings: Arc<Settings>,
    pub templates: Arc<TemplateCache>,
    pub wakeups: Arc<Wakeups>,
    pub wanted: watch::Sender<WantedHandlers>,
}

/// The handlers to ask one worker about.
pub struct HandlerInquiries {
    offer: Offer,
    wanted: watch::Receiver<WantedHandlers>,
    asked: HashSet<(String, Option<String>)>,
}

impl HandlerInquiries {
    /// Handlers that the worker does not offer, and has not been asked about. `None` when the process ends.
    pub async fn next(&mut self) -> Option<Vec<WantedHandler>> {
        let Self { offer, wanted, asked } = self;
        loop {
            let unasked: Vec<_> = (wanted.borrow_and_update().iter())
                .filter(|((namespace, callable, _), _)| offer.serves(namespace) && !offer.has(callable))
                .filter(|((_, callable, resolver), _)| asked.insert((callable.clone(), resolver.clone())))
                .map(|(_, handler)| handler.clone())
                .take(HANDLERS_PER_INQUIRY)
                .collect();
            if !unasked.is_empty() {
                return Some(unasked);
            }
            wanted.changed().await.ok()?;
        }
    }
}

impl HandlerDiscovery {
    pub(crate) fn inquiries(&self, offer: Offer) -> HandlerInquiries {
        let wanted = self.wanted.subscribe();
        self.wakeups.handler_discovery.notify_one();
        HandlerInquiries { offer, wanted, asked: HashSet::new() }
    }

    /// Keeps the list of wanted handlers current. It runs no SQL while no connected worker has resolvers.
    pub(crate) async fn run(&self) -> Infallible {
        let (mut generation, mut registered, mut read) = (None, Vec::new(), Vec::new());
        let mut is_current = true;
        loop {
            let limit =
                if is_current { self.settings.longest_sleep() } else { self.settings.maintenance_interval() };
            let _ = timeout(limit, self.wakeups.handler_discovery.notified()).await;
            if self.wanted.is_closed() {
                continue;
            }
            is_current = false;
            // An error is not logged here, because the dead-worker detector reports a database that is down.
            if let Ok(in_use) = self.db.revisions_in_use(generation).await {
                generation = Some(in_use.generation);
                registered = in_use.registered.unwrap_or(registered);
                let mut revisions = [registered.clone(), in_use.queued].concat();
                revisions.sort_by_key(|hash| hash.0);
                revisions.dedup();
                is_current = revisions == read;
                if !is_current && let Ok(wanted) = self.wanted_by(&revisions, &read).await {
                    self.wanted.send_replace(wanted);
                    (read, is_current) = (revisions, true);
                }
            }
            sleep(MIN_INTERVAL).await;
        }
    }

    /// If revisions were only added to those `read` before, the others are not compiled again. Both lists are sorted.
    async fn wanted_by(
        &self,
        revisions: &[RevisionHash],
        read: &[RevisionHash],
    ) -> Result<WantedHandlers, Error> {
        let is_in = |list: &[RevisionHash], hash: &RevisionHash| {
            list.binary_search_by_key(&hash.0, |it| it.0).is_ok()
        };
        let (mut wanted, read) = match read.iter().all(|hash| is_in(revisions, hash)) {
            true => (self.wanted.borrow().clone(), read),
            false => (WantedHandlers::new(), &[][..]),
        };
        for hash in revisions.iter().filter(|hash| !is_in(read, hash)) {
            match self.templates.revision(&self.db, *hash).await {
                Ok(revision) => add(&mut wanted, &revision),
                Err(error) if error.is_caused_by_data() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(wanted)
    }
}

fn add(wanted: &mut WantedHandlers, revision: &Revision) {
    for step in revision.steps().iter().filter(|step| !step.callable.starts_with("builtin.")) {
        if wanted.len() < MAX_HANDLERS {
            let key = (revision.namespace().into(), step.callable.clone(), step.resolver.clone());
            wanted.entry(key).or_insert_with(|| step.into());
        }
    }
}

impl From<&CompiledStep> for WantedHandler {
    fn from(step: &CompiledStep) -> Self {
        Self {
            callable: step.callable.clone(),
            method: step.method.clone(),
            resolver: step.resolver.clone(),
            initialization: step.initialization.get().into(),
        }
    }
}
