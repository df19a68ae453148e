use tasker_protocol::rest::system::{Config, Health};

use crate::{Client, Reply, Result};

impl Client {
    /// Every health check of the process that answers.
    pub async fn get_health(&self) -> Result<Reply<Health>> {
        self.send(self.get(&["health", "detailed"])).await
    }

    /// Needs a server that was started with `--config-endpoint-enabled`.
    pub async fn get_config(&self) -> Result<Reply<Config>> {
        self.send(self.get(&["config"])).await
    }
}
