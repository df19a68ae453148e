//! Which distribution of Kubernetes the operator runs on.

use kube::Client;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Platform {
    Kubernetes,
    /// Assigns each pod a user ID, and refuses pods that choose their own.
    OpenShift,
}

impl Platform {
    pub(crate) async fn detect(client: &Client) -> kube::Result<Self> {
        let groups = client.list_api_groups().await?.groups;
        let openshift = groups.iter().any(|group| group.name == "security.openshift.io");
        Ok(if openshift { Self::OpenShift } else { Self::Kubernetes })
    }
}
