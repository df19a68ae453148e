use tasker_protocol::rest::NamespaceQuery;
use tasker_protocol::rest::workers::Workers;

use crate::{Client, Reply, Result};

impl Client {
    /// The workers of every orchestration process, and the steps that are queued for them.
    pub async fn list_workers(&self, query: &NamespaceQuery) -> Result<Reply<Workers>> {
        self.send(self.get(&["v1", "workers"]).query(query)).await
    }
}
