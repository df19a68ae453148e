use crate::template::{CompiledStep, Feature, WORKFLOWS};

/// The steps that a worker can run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    namespaces: Vec<String>,
    callables: Vec<String>,
    features: Vec<&'static str>,
    pool: Option<String>,
}

impl Offer {
    /// No namespaces means all of them.
    pub fn new(mut namespaces: Vec<String>, mut callables: Vec<String>) -> Self {
        for names in [&mut namespaces, &mut callables] {
            names.sort();
            names.dedup();
        }
        Self { namespaces, callables, features: Vec::new(), pool: None }
    }

    /// Names the WorkerPool that runs the worker.
    pub fn for_pool(self, pool: Option<String>) -> Self {
        Self { pool, ..self }
    }

    /// Sets the features that the worker announces. Those that this release does not know are dropped.
    pub fn with_features(self, announced: &[String]) -> Self {
        let features = Feature::known().filter(|known| announced.iter().any(|name| name == known)).collect();
        Self { features, ..self }
    }

    pub(crate) fn features(&self) -> &[&'static str] {
        &self.features
    }

    /// Whether the worker reports on a step that it is told to stop, once that has stopped.
    pub(crate) fn confirms_stops(&self) -> bool {
        self.features.contains(&WORKFLOWS.name)
    }

    pub(crate) fn pool(&self) -> Option<&str> {
        self.pool.as_deref()
    }

    pub(crate) fn namespaces(&self) -> &[String] {
        &self.namespaces
    }

    pub(crate) fn callables(&self) -> &[String] {
        &self.callables
    }

    pub(crate) fn covers(&self, namespace: &str, step: &CompiledStep) -> bool {
        let has_features = step.worker_features.iter().all(|feature| self.features.contains(feature));
        self.has(&step.callable) && self.serves(namespace) && has_features
    }

    pub(crate) fn has(&self, callable: &str) -> bool {
        is_among(&self.callables, callable)
    }

    pub(crate) fn serves(&self, namespace: &str) -> bool {
        self.namespaces.is_empty() || is_among(&self.namespaces, namespace)
    }
}

fn is_among(sorted: &[String], name: &str) -> bool {
    sorted.binary_search_by(|each| each.as_str().cmp(name)).is_ok()
}
