//! The names, labels and owner reference that tie objects to their pool.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{LabelSelector, ObjectMeta, OwnerReference};
use kube::core::NamespaceResourceScope;
use kube::{Api, Client, Resource, ResourceExt};
use tasker_crds::WorkerPool;

use crate::report::OPERATOR;
use crate::unparsed::Unparsed;

pub(crate) const POOL_LABEL: &str = "tasker.dev/pool";
const COMPONENT_LABEL: &str = "app.kubernetes.io/component";
const MODE_LABEL: &str = "tasker.dev/mode";

pub(super) type Labels = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    EventDriven,
    Polling,
    Hybrid,
}

impl Mode {
    fn label(self) -> &'static str {
        match self {
            Self::EventDriven => "event-driven",
            Self::Polling => "polling",
            Self::Hybrid => "hybrid",
        }
    }
}

/// A part of a pool. The objects of one part share a name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    /// The orchestration pods of every mode together.
    Api,
    Orchestration(Mode),
    Worker,
    Auth,
}

/// All that is known of a pool without reading its spec.
pub(super) struct Identity {
    pub name: String,
    pub namespace: String,
    pub uid: String,
    pub generation: i64,
    owner: Option<OwnerReference>,
}

impl Identity {
    pub(super) fn of(pool: &Unparsed<WorkerPool>) -> Self {
        Self {
            name: pool.name().into(),
            namespace: pool.kubernetes_namespace().into(),
            uid: pool.uid().into(),
            generation: pool.generation(),
            owner: pool.controller_owner_ref(&()),
        }
    }

    pub(super) fn name_of(&self, part: Part) -> String {
        match part {
            Part::Api => self.name.clone(),
            Part::Orchestration(mode) => format!("{}-{}", self.name, mode.label()),
            Part::Worker => format!("{}-worker", self.name),
            Part::Auth => format!("{}-auth", self.name),
        }
    }

    /// The selector of a Deployment is immutable, so these labels can never change.
    pub(super) fn selector_labels(&self, part: Part) -> Labels {
        let (component, mode) = match part {
            Part::Api => ("orchestration", None),
            Part::Orchestration(mode) => ("orchestration", Some((MODE_LABEL, mode.label()))),
            Part::Worker => ("worker", None),
            Part::Auth => ("auth", None),
        };
        labels([(POOL_LABEL, self.name.as_str()), (COMPONENT_LABEL, component)].into_iter().chain(mode))
    }

    pub(super) fn selector(&self, part: Part) -> LabelSelector {
        LabelSelector { match_labels: Some(self.selector_labels(part)), match_expressions: None }
    }

    /// The selector as `kubectl -l` takes it.
    pub(super) fn selector_text(&self, part: Part) -> String {
        let terms = self.selector_labels(part).into_iter().map(|(key, value)| format!("{key}={value}"));
        terms.collect::<Vec<_>>().join(",")
    }

    /// The pool's own labels are not among them: GitOps tools would take its children for theirs.
    pub(super) fn labels(&self, part: Part) -> Labels {
        let mut all =
            labels([("app.kubernetes.io/name", "tasker"), ("app.kubernetes.io/managed-by", OPERATOR)]);
        all.extend(self.selector_labels(part));
        all
    }

    pub(super) fn metadata(&self, part: Part) -> ObjectMeta {
        ObjectMeta {
            name: Some(self.name_of(part)),
            namespace: Some(self.namespace.clone()),
            labels: Some(self.labels(part)),
            owner_references: Some(self.owner.iter().cloned().collect()),
            ..ObjectMeta::default()
        }
    }

    pub(super) fn owns(&self, object: &impl Resource) -> bool {
        object.owner_references().iter().any(|owner| owner.controller == Some(true) && owner.uid == self.uid)
    }

    pub(super) fn api<K>(&self, client: &Client) -> Api<K>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        Api::namespaced(client.clone(), &self.namespace)
    }
}

fn labels<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Labels {
    pairs.into_iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}

#[cfg(test)]
mod tests {
    use k8s_openapi::api::core::v1::Service;
    use proptest::proptest;

    use super::*;
    use crate::pool::fixtures::pool;

    #[test]
    fn selectors_are_frozen() {
        let id = pool("{}").id;
        assert_eq!(
            id.selector_text(Part::Worker),
            "app.kubernetes.io/component=worker,tasker.dev/pool=orders"
        );
        for (mode, label) in
            [(Mode::EventDriven, "event-driven"), (Mode::Polling, "polling"), (Mode::Hybrid, "hybrid")]
        {
            assert_eq!(
                id.selector_text(Part::Orchestration(mode)),
                format!(
                    "app.kubernetes.io/component=orchestration,tasker.dev/mode={label},tasker.dev/pool=orders"
                ),
            );
        }
    }

    #[test]
    fn a_pool_does_not_own_what_its_namesake_left() {
        let id = pool("{}").id;
        let service = Service { metadata: id.metadata(Part::Api), ..Service::default() };
        assert!(id.owns(&service));
        assert!(!id.owns(&Service::default()));
        assert!(!Identity { uid: "recreated".into(), ..id }.owns(&service));
    }

    proptest! {
        #[test]
        fn every_name_that_the_schema_admits_fits_a_service(name in "[a-z]([-a-z0-9]{0,38}[a-z0-9])?") {
            let id = Identity { name, ..pool("{}").id };
            let modes = [Mode::EventDriven, Mode::Polling, Mode::Hybrid].map(Part::Orchestration);
            for part in modes.into_iter().chain([Part::Api, Part::Worker, Part::Auth]) {
                assert!(id.name_of(part).len() <= 63);
            }
        }
    }
}
