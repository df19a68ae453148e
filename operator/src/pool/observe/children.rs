//! Lists the objects that a pool owns.

use kube::Client;
use kube::api::ListParams;

use crate::pool::model::{Child, Children, POOL_LABEL, PoolIdentity};

/// Reads from the API server, because a cached replica count is not safe to act on.
pub(crate) async fn list(client: &Client, id: &PoolIdentity) -> kube::Result<Children> {
    let (deployments, services, budgets, autoscalers) =
        tokio::try_join!(owned(client, id), owned(client, id), owned(client, id), owned(client, id))?;
    Ok(Children { deployments, services, budgets, autoscalers })
}

async fn owned<K: Child>(client: &Client, id: &PoolIdentity) -> kube::Result<Vec<K>> {
    let labelled = ListParams::default().labels(&format!("{POOL_LABEL}={}", id.name));
    let listed = id.api::<K>(client).list(&labelled).await?;
    Ok(listed.into_iter().filter(|child| id.owns(child)).collect())
}
