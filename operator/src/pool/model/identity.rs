//! The names, labels and owner reference that tie objects to their pool.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{LabelSelector, ObjectMeta, OwnerReference};
use kube::core::NamespaceResourceScope;
use kube::{Api, Client, Resource, ResourceExt};
use tasker_crds::WorkerPool;

use crate::kubernetes::{OPERATOR, RawResource};

pub(crate) const POOL_LABEL: &str = "tasker.dev/pool";
const COMPONENT_LABEL: &str = "app.kubernetes.io/component";
const MODE_LABEL: &str = "tasker.dev/mode";

/// An annotation on each Deployment of a pool that pins no image: the Tasker image that it was given.
pub(crate) const FOLLOWED_IMAGE: &str = "tasker.dev/followed-image";

pub(crate) type Labels = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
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

/// A component of a pool. All objects of one component have the same name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Component {
    /// The orchestration pods of every mode together.
    Api,
    Orchestration(Mode),
    Worker,
    Auth,
}

/// What is known of a pool from its metadata, even if its spec is invalid.
pub(crate) struct PoolIdentity {
    pub name: String,
    pub namespace: String,
    pub uid: String,
    pub generation: i64,
    owner: Option<OwnerReference>,
}

impl PoolIdentity {
    pub(crate) fn of(pool: &RawResource<WorkerPool>) -> Self {
        Self {
            name: pool.name().into(),
            namespace: pool.kubernetes_namespace().into(),
            uid: pool.uid().into(),
            generation: pool.generation(),
            owner: pool.controller_owner_ref(&()),
        }
    }

    pub(crate) fn name_of(&self, component: Component) -> String {
        match component {
            Component::Api => self.name.clone(),
            Component::Orchestration(mode) => format!("{}-{}", self.name, mode.label()),
            Component::Worker => format!("{}-worker", self.name),
            Component::Auth => format!("{}-auth", self.name),
        }
    }

    /// The selector of a Deployment is immutable, so these labels can never change.
    pub(crate) fn selector_labels(&self, component: Component) -> Labels {
        let (name, mode) = match component {
            Component::Api => ("orchestration", None),
            Component::Orchestration(mode) => ("orchestration", Some((MODE_LABEL, mode.label()))),
            Component::Worker => ("worker", None),
            Component::Auth => ("auth", None),
        };
        labels([(POOL_LABEL, self.name.as_str()), (COMPONENT_LABEL, name)].into_iter().chain(mode))
    }

    pub(crate) fn selector(&self, component: Component) -> LabelSelector {
        LabelSelector { match_labels: Some(self.selector_labels(component)), match_expressions: None }
    }

    /// The selector as `kubectl -l` takes it.
    pub(crate) fn selector_text(&self, component: Component) -> String {
        let terms = self.selector_labels(component).into_iter().map(|(key, value)| format!("{key}={value}"));
        terms.collect::<Vec<_>>().join(",")
    }

    /// Leaves out the pool's own labels: a GitOps tool would take children that carry them for objects that
    /// it manages.
    pub(crate) fn labels(&self, component: Component) -> Labels {
        let mut all =
            labels([("app.kubernetes.io/name", "tasker"), ("app.kubernetes.io/managed-by", OPERATOR)]);
        all.extend(self.selector_labels(component));
        all
    }

    pub(crate) fn metadata(&self, component: Component) -> ObjectMeta {
        ObjectMeta {
            name: Some(self.name_of(component)),
            namespace: Some(self.namespace.clone()),
            labels: Some(self.labels(component)),
            owner_references: Some(self.owner.iter().cloned().collect()),
            ..ObjectMeta::default()
        }
    }

    pub(crate) fn owns(&self, object: &impl Resource) -> bool {
        object.owner_references().iter().any(|owner| owner.controller == Some(true) && owner.uid == self.uid)
    }

    pub(crate) fn api<K>(&self, client: &Client) -> Api<K>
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
    use crate::pool::model::fixtures::pool;

    #[test]
    fn selectors_are_frozen() {
        let id = pool("{}").id;
        assert_eq!(
            id.selector_text(Component::Worker),
            "app.kubernetes.io/component=worker,tasker.dev/pool=orders"
        );
        for (mode, label) in
            [(Mode::EventDriven, "event-driven"), (Mode::Polling, "polling"), (Mode::Hybrid, "hybrid")]
        {
            assert_eq!(
                id.selector_text(Component::Orchestration(mode)),
                format!(
                    "app.kubernetes.io/component=orchestration,tasker.dev/mode={label},tasker.dev/pool=orders"
                ),
            );
        }
    }

    #[test]
    fn a_pool_does_not_own_the_children_of_an_earlier_pool_with_its_name() {
        let id = pool("{}").id;
        let service = Service { metadata: id.metadata(Component::Api), ..Service::default() };
        assert!(id.owns(&service));
        assert!(!id.owns(&Service::default()));
        assert!(!PoolIdentity { uid: "recreated".into(), ..id }.owns(&service));
    }

    proptest! {
        #[test]
        fn every_name_that_the_schema_admits_fits_a_service(name in "[a-z]([-a-z0-9]{0,38}[a-z0-9])?") {
            let id = PoolIdentity { name, ..pool("{}").id };
            let modes = [Mode::EventDriven, Mode::Polling, Mode::Hybrid].map(Component::Orchestration);
            for component in modes.into_iter().chain([Component::Api, Component::Worker, Component::Auth]) {
                assert!(id.name_of(component).len() <= 63);
            }
        }
    }
}
