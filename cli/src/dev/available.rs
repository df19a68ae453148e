use std::collections::BTreeSet;

use tasker_engine::store::Database;
use tasker_engine::template::Revision;
use tasker_worker::HandlerProcesses;

/// The handlers of this process, and of any other worker that has connected.
pub(super) struct AvailableHandlers<'a> {
    pub db: &'a Database,
    /// The callables that this process had when it started.
    pub callables: Vec<String>,
    pub processes: Option<&'a HandlerProcesses>,
}

impl AvailableHandlers<'_> {
    /// The callables that the revision names and that no worker can run.
    pub(super) async fn missing_for<'r>(&self, revision: &'r Revision) -> anyhow::Result<Vec<&'r str>> {
        let mut offered = self.db.offered_callables(revision.namespace()).await?;
        offered.extend(self.callables.iter().cloned());
        let mut missing = BTreeSet::new();
        for step in
            revision.steps().iter().filter(|step| step.needs_worker() && !offered.contains(&step.callable))
        {
            let (callable, resolver) = (step.callable.as_str(), step.resolver.as_deref());
            let is_resolved = match self.processes {
                Some(processes) => processes.can_run(callable, resolver, step.initialization.get()).await,
                None => false,
            };
            if !is_resolved {
                missing.insert(callable);
            }
        }
        Ok(Vec::from_iter(missing))
    }
}
