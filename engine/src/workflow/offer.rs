/// The steps that a worker can run.
#[derive(Debug, PartialEq, Eq)]
pub struct Offer {
    namespaces: Vec<String>,
    callables: Vec<String>,
}

impl Offer {
    /// No namespaces means all of them.
    pub fn new(mut namespaces: Vec<String>, mut callables: Vec<String>) -> Self {
        for names in [&mut namespaces, &mut callables] {
            names.sort();
            names.dedup();
        }
        Self { namespaces, callables }
    }

    pub(crate) fn namespaces(&self) -> &[String] {
        &self.namespaces
    }

    pub(crate) fn callables(&self) -> &[String] {
        &self.callables
    }

    pub(crate) fn covers(&self, namespace: &str, callable: &str) -> bool {
        let has =
            |names: &[String], name: &str| names.binary_search_by(|each| each.as_str().cmp(name)).is_ok();
        has(&self.callables, callable) && (self.namespaces.is_empty() || has(&self.namespaces, namespace))
    }
}
