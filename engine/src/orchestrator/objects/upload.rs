use std::time::Duration;

use bytes::Bytes;
use futures::{Stream, StreamExt};
use object_store::{MultipartUpload, ObjectStoreExt, PutPayloadMut};
use tokio::time::timeout;

use super::Objects;
use crate::orchestrator::common::TransferError;
use crate::template::OBJECT_STORAGE;
use crate::workflow::{Claim, StoredObject};

/// The least that S3 and GCS take. Some stores also need every part but the last to be of one size.
const PART_BYTES: usize = 5 << 20;

const UPLOAD_LIMIT: Duration = Duration::from_secs(600);

/// How long a silent worker may keep a part's memory.
const STALL_LIMIT: Duration = Duration::from_secs(10);

impl Objects {
    /// The object exists only once all `bytes` have arrived.
    pub(crate) async fn upload(
        &self,
        claim: Claim,
        bytes: usize,
        data: impl Stream<Item = Bytes> + Unpin,
    ) -> Result<(), TransferError> {
        // An older release would take the stand-in for the result.
        self.db.use_feature(&OBJECT_STORAGE).await?;
        self.db.record_object(claim, 2 * UPLOAD_LIMIT).await?;
        let mut upload = self.store.put_multipart(&StoredObject::key_of(claim).into()).await?;
        let written = timeout(UPLOAD_LIMIT, self.write(&mut *upload, bytes, data)).await;
        if let Err(error) = written.unwrap_or_else(|_| Err(TransferError::no_answer())) {
            let _ = upload.abort().await;
            return Err(error);
        }
        Ok(self.db.record_object(claim, Duration::ZERO).await?)
    }

    async fn write(
        &self,
        upload: &mut dyn MultipartUpload,
        bytes: usize,
        mut data: impl Stream<Item = Bytes> + Unpin,
    ) -> Result<(), TransferError> {
        let mut received = Bytes::new();
        for start in (0..bytes).step_by(PART_BYTES) {
            let size = PART_BYTES.min(bytes - start);
            let (_reservation, mut part) = (self.allowance.reserve(size).await, PutPayloadMut::new());
            while part.content_length() < size {
                if received.is_empty() {
                    received = timeout(STALL_LIMIT, data.next())
                        .await
                        .ok()
                        .flatten()
                        .ok_or(TransferError::Stalled)?;
                }
                part.push(received.split_to(received.len().min(size - part.content_length())));
            }
            upload.put_part(part.freeze()).await?;
        }
        upload.complete().await?;
        Ok(())
    }
}
