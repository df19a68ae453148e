//! The reference from a row in a pool's database to the Kubernetes resource that owns it.

use std::fmt;

use kube::Client;
use kube::api::{Api, ObjectMeta};
use kube::runtime::reflector::ObjectRef;

use crate::kubernetes::{Kind, RawResource};

/// The database keeps it as `NAMESPACE/NAME`.
#[derive(Debug, PartialEq)]
pub(crate) struct Owner<'a> {
    namespace: &'a str,
    name: &'a str,
}

impl<'a> Owner<'a> {
    pub(crate) fn of<K: Kind>(object: &'a RawResource<K>) -> Self {
        Self { namespace: object.kubernetes_namespace(), name: object.name() }
    }

    /// Accepts only Kubernetes names, because others can write to the database and both parts go into a
    /// request's path.
    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let is_name = |part: &str| {
            part.starts_with(|c: char| c.is_ascii_alphanumeric())
                && part.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '.'))
        };
        let (namespace, name) = text.split_once('/')?;
        (is_name(namespace) && is_name(name)).then_some(Self { namespace, name })
    }

    /// Whether the owner is in a namespace that this operator serves. Other rows belong to another operator
    /// that shares the database.
    pub(crate) fn is_watched(&self, watch_namespace: Option<&str>) -> bool {
        watch_namespace.is_none_or(|watched| watched == self.namespace)
    }

    pub(crate) fn reference<K: Kind>(&self) -> ObjectRef<RawResource<K>> {
        ObjectRef::new(self.name).within(self.namespace)
    }

    /// Reads from the API server, since a cache may be stale.
    pub(crate) async fn live_metadata<K: Kind>(&self, client: &Client) -> kube::Result<Option<ObjectMeta>> {
        let api = Api::<RawResource<K>>::namespaced(client.clone(), self.namespace);
        Ok(api.get_metadata_opt(self.name).await?.map(|object| object.metadata))
    }
}

impl fmt::Display for Owner<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.namespace, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;

    #[test]
    fn an_owner_is_two_kubernetes_names_and_nothing_else() {
        let owner = Owner { namespace: "shop", name: "order-1.0" };
        assert_eq!(Owner::parse(&owner.to_string()), Some(owner));
        for text in ["", "shop", "shop/", "/order", "shop/..", "shop/a/b", "shop/a?b"] {
            assert_eq!(Owner::parse(text), None, "{text}");
        }
    }

    #[test]
    fn an_operator_for_one_namespace_leaves_the_rows_of_others_alone() {
        let confined = Settings { watch_namespace: Some("shop".into()), ..Settings::default() };
        let watched = |text, settings: &Settings| {
            Owner::parse(text).unwrap().is_watched(settings.watch_namespace.as_deref())
        };

        assert!(watched("shop/order", &confined));
        assert!(!watched("bank/order", &confined));
        assert!(watched("bank/order", &Settings::default()));
    }
}
