/// The steps that a worker can run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    namespaces: Vec<String>,
    callables: Vec<String>,
    pool: Option<String>,
}

impl Offer {
    /// No namespaces means all of them.
    pub fn new(mut namespaces: Vec<String>, mut callables: Vec<String>) -> Self {
        for names in [&mut namespaces, &mut callables] {
            names.sort();
            names.dedup();
        }
        Self { namespaces, callables, pool: None }
    }

    /// Names the WorkerPool that runs the worker.
    pub fn for_pool(self, pool: Option<String>) -> Self {
        Self { pool, ..self }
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

    pub(crate) fn covers(&self, namespace: &str, callable: &str) -> bool {
        self.has(callable) && self.serves(namespace)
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
