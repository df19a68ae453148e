use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::messaging::Provider;
use crate::orchestrator::common::jittered;
use crate::store::Database;

/// How long a repeated request is recognised, and a refused one is kept.
const KEEP_FOR: Duration = Duration::from_secs(14 * 86_400);

/// Deletes the records of old requests, and the signals that were kept in vain.
pub(crate) struct RequestPurger {
    pub db: Database,
    pub provider: Arc<dyn Provider>,
    pub interval: Duration,
}

impl RequestPurger {
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            sleep(jittered(self.interval)).await;
            // After an error the next sweep goes on, and the process's health shows the cause.
            while let Ok(true) = self.db.purge_requests(KEEP_FOR).await {}
            while let Ok(true) = self.db.purge_signals().await {}
            while let Ok(true) = self.provider.purge_rejected(KEEP_FOR).await {}
        }
    }
}
