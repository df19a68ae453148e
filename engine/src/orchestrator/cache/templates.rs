use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::time::timeout;

use super::lru::Lru;
use crate::orchestrator::common::run_blocking;
use crate::store::{Connection, Database, Error};
use crate::template::{Revision, RevisionHash, UnreadableRevision};
use crate::workflow::{TaskRequest, version_order};

/// A cache has room for this many revisions, however large. A large one takes far too long to compile at each use.
pub(super) const LARGE_REVISIONS: usize = 3;

const NAME_BYTES: usize = 300;

const LOAD_LOCKS: usize = 64;

/// After this long, a caller loads a revision itself, in case the one that is loading it has stalled.
const LOAD_PATIENCE: Duration = Duration::from_secs(3);

/// How a request names its template.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TemplateName {
    pub namespace: String,
    pub name: String,
    /// `None` for the highest.
    pub version: Option<String>,
}

/// Compiled revisions, which never go out of date, and the revision that each name last resolved to, which can.
pub(crate) struct TemplateCache {
    revisions: Mutex<Revisions>,
    names: Mutex<Lru<TemplateName, (RevisionHash, i64)>>,
    /// Chosen by hash, so that many callers who want one revision compile it once.
    loading: [tokio::sync::Mutex<()>; LOAD_LOCKS],
}

struct Revisions {
    recent: Lru<RevisionHash, Arc<Revision>>,
    /// Also those that are only in use elsewhere, so that there is one copy of each.
    all: HashMap<RevisionHash, Weak<Revision>>,
    /// The length of `all` at which those that nothing uses are removed from it.
    prune_at: usize,
}

impl TemplateName {
    pub(crate) fn of(TaskRequest { namespace, name, version, .. }: &TaskRequest) -> Self {
        Self { namespace: namespace.clone(), name: name.clone(), version: version.clone() }
    }
}

impl TemplateCache {
    pub(crate) fn new(max_bytes: usize) -> Self {
        let (for_names, for_revisions) = (max_bytes / 8, max_bytes / 8 * 7);
        let recent = Lru::new(for_revisions, |revision: &Arc<Revision>| revision.bytes())
            .counting_at_most(for_revisions / LARGE_REVISIONS);
        Self {
            revisions: Mutex::new(Revisions { recent, all: HashMap::new(), prune_at: 0 }),
            names: Mutex::new(Lru::new(for_names, |_| NAME_BYTES)),
            loading: std::array::from_fn(|_| Default::default()),
        }
    }

    /// The revision that the name last resolved to, and the catalog's generation at that time. A commit that relies on
    /// it must check that generation.
    pub(crate) fn cached_look_up(&self, name: &TemplateName) -> Option<(Arc<Revision>, i64)> {
        let (hash, generation) = *self.names.lock().unwrap().get(name)?;
        Some((self.cached(hash)?, generation))
    }

    pub(crate) fn forget_names(&self) {
        self.names.lock().unwrap().clear();
    }

    pub(crate) async fn look_up(
        &self,
        db: &Database,
        name: &TemplateName,
    ) -> Result<Option<Arc<Revision>>, Error> {
        let mut db = db.connect().await?;
        let versions = db.template_versions(&name.namespace, &name.name).await?;
        let chosen = (versions.revisions.iter())
            .filter(|(version, _)| name.version.as_ref().is_none_or(|wanted| wanted == version))
            .max_by_key(|(version, _)| version_order(version));
        let Some(&(_, hash)) = chosen else { return Ok(None) };
        self.names.lock().unwrap().put(name.clone(), (hash, versions.generation));
        self.revision_via(&mut db, hash).await.map(Some)
    }

    pub(crate) async fn revision(&self, db: &Database, hash: RevisionHash) -> Result<Arc<Revision>, Error> {
        match self.cached(hash) {
            Some(revision) => Ok(revision),
            None => self.revision_via(&mut db.connect().await?, hash).await,
        }
    }

    pub(crate) async fn revision_via(
        &self,
        db: &mut Connection,
        hash: RevisionHash,
    ) -> Result<Arc<Revision>, Error> {
        if let Some(revision) = self.cached(hash) {
            return Ok(revision);
        }
        let _turn = timeout(LOAD_PATIENCE, self.loading[usize::from(hash.0[0]) % LOAD_LOCKS].lock()).await;
        if let Some(revision) = self.cached(hash) {
            return Ok(revision);
        }
        let stored = db.stored_revision(hash).await?;
        let compile = move || Revision::from_stored(&stored).inspect(Revision::compile_event_schemas);
        let revision = Arc::new(run_blocking(compile).await.map_err(|error| match error {
            UnreadableRevision::UnknownFeature(feature) => Error::RevisionTooNew { revision: hash, feature },
            UnreadableRevision::Damaged(_) => Error::Revision(hash),
        })?);
        Ok(self.revisions.lock().unwrap().keep(hash, revision))
    }

    fn cached(&self, hash: RevisionHash) -> Option<Arc<Revision>> {
        self.revisions.lock().unwrap().get(hash)
    }
}

impl Revisions {
    fn get(&mut self, hash: RevisionHash) -> Option<Arc<Revision>> {
        if let Some(revision) = self.recent.get(&hash) {
            return Some(revision.clone());
        }
        self.all.get(&hash)?.upgrade().inspect(|revision| self.recent.put(hash, revision.clone()))
    }

    /// Returns the copy to use, which is another if that was compiled meanwhile.
    fn keep(&mut self, hash: RevisionHash, revision: Arc<Revision>) -> Arc<Revision> {
        if let Some(first) = self.get(hash) {
            return first;
        }
        if self.all.len() >= self.prune_at {
            self.all.retain(|_, revision| revision.strong_count() > 0);
            self.prune_at = self.all.len() * 2;
        }
        self.all.insert(hash, Arc::downgrade(&revision));
        self.recent.put(hash, revision.clone());
        revision
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::revision;

    #[test]
    fn a_revision_that_is_in_use_is_shared_even_after_it_is_evicted() {
        let mut revisions = TemplateCache::new(800).revisions.into_inner().unwrap();
        let mut keep = |n: usize| {
            let compiled = revision(&format!("steps: [{{name: s{n}, handler: work}}]"));
            revisions.keep(compiled.hash(), compiled)
        };
        let (in_use, unused) = (keep(0), keep(1).hash());
        (2..100).for_each(|n| drop(keep(n)));

        assert!(Arc::ptr_eq(&in_use, &keep(0)));
        assert!(revisions.get(unused).is_none() && revisions.all.len() < 20);
    }
}
