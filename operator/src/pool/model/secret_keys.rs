//! The keys in a pool's Secrets, and the hashes of their values.

use sha2::{Digest, Sha256};

pub(crate) const API_KEY: &str = "api-key";
pub(crate) const WORKER_KEY: &str = "worker-key";

/// Optional. Orchestration accepts these too, so that keys can be rotated without downtime.
pub(crate) const ALTERNATE_API_KEY: &str = "alternate-api-key";
pub(crate) const ALTERNATE_WORKER_KEY: &str = "alternate-worker-key";

/// The keys of a Secret of the type `kubernetes.io/tls`, and the one that cert-manager adds.
pub(crate) const TLS_CERTIFICATE: &str = "tls.crt";
pub(crate) const TLS_KEY: &str = "tls.key";
pub(crate) const TLS_CA: &str = "ca.crt";

/// Hashes of the Secret values that each kind of pod reads. Each is a pod annotation, so a new value triggers
/// a rollout.
pub(crate) struct SecretHashes {
    pub orchestration: String,
    pub worker: String,
}

pub(crate) fn digest(salt: &str, values: impl IntoIterator<Item: AsRef<[u8]>>) -> String {
    let mut hash = Sha256::new_with_prefix(salt);
    for value in values {
        hash.update(Sha256::digest(value));
    }
    hex(&hash.finalize()[..8])
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
