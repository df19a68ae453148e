use crate::store;

/// Why a large value could not be sent or stored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TransferError {
    #[error("the claim on the step has ended")]
    ClaimEnded,
    #[error("orchestration has no object storage; set its --object-store, or a WorkerPool's `objectStorage`")]
    NoObjectStorage,
    #[error("object storage cannot be used: {0}")]
    ObjectStorage(String),
    #[error(
        "the object {0:?} is missing from object storage, or was changed; restore it, or check --object-store"
    )]
    ObjectLost(String),
    #[error("the other side stopped in the middle of a value")]
    Stalled,
    #[error(transparent)]
    Store(#[from] store::Error),
}

impl TransferError {
    pub(crate) fn no_answer() -> Self {
        Self::ObjectStorage("it did not answer in time".into())
    }
}

impl From<object_store::Error> for TransferError {
    fn from(error: object_store::Error) -> Self {
        Self::ObjectStorage(without_queries(&error.to_string()))
    }
}

/// A URL's query can be a credential, as Azure's shared access signatures are.
fn without_queries(message: &str) -> String {
    let words = message.split(' ').map(|word| match word.split_once('?') {
        Some((address, _)) if address.contains("://") => address,
        _ => word,
    });
    words.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_in_a_url_is_left_out() {
        let message = "Error performing PUT https://a.example/b?sv=1&sig=secret in 2s - why?";
        assert_eq!(without_queries(message), "Error performing PUT https://a.example/b in 2s - why?");
    }
}
