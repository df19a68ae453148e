//! Results that are too large for a row, in object storage.
//!
//! ```text
//! a row in `tasker.objects` ─▶ the upload ─▶ the worker's report ─▶ its commit
//! ```
//!
//! An object belongs to one claim. The sweep deletes it once neither that claim nor its result exists, which covers
//! both a report that was never committed and a task that retention has removed.

mod upload;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::time::timeout;

use crate::orchestrator::common::{Allowance, TransferError};
use crate::store::Database;
use crate::workflow::StoredObject;

/// A handler is blocked while it waits for a result, and in Node so are its neighbours.
const FIRST_BYTE_LIMIT: Duration = Duration::from_secs(3);

/// About what the buffers of one download hold.
const DOWNLOAD_BYTES: usize = 512 << 10;

#[derive(Clone)]
pub(crate) struct Objects {
    pub store: Arc<dyn ObjectStore>,
    pub db: Database,
    pub allowance: Allowance,
}

impl Objects {
    pub(crate) async fn download(
        &self,
        object: &StoredObject,
    ) -> Result<BoxStream<'static, Result<Bytes, TransferError>>, TransferError> {
        let found = timeout(FIRST_BYTE_LIMIT, self.store.get(&object.key.as_str().into())).await;
        let found = match found.map_err(|_| TransferError::no_answer())? {
            Err(object_store::Error::NotFound { .. }) => {
                return Err(TransferError::ObjectLost(object.key.clone()));
            }
            Ok(found) if found.meta.size != object.bytes as u64 => {
                return Err(TransferError::ObjectLost(object.key.clone()));
            }
            found => found?,
        };
        // Only now, so that a wait for memory is not taken for an outage.
        let reservation = self.allowance.reserve(DOWNLOAD_BYTES).await;
        Ok(found.into_stream().err_into().inspect(move |_| _ = &reservation).boxed())
    }

    pub(crate) async fn delete_unused(&self) -> Result<(), TransferError> {
        loop {
            let unused = self.db.unused_objects().await?;
            if unused.is_empty() {
                return Ok(());
            }
            for claim in unused {
                match self.store.delete(&StoredObject::key_of(claim).into()).await {
                    Ok(()) | Err(object_store::Error::NotFound { .. }) => {
                        self.db.forget_object(claim).await?
                    }
                    Err(error) => return Err(error.into()),
                }
            }
        }
    }
}
