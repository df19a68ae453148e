//! What the builders of a pool's objects are given.

use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;

use super::secret_keys::SecretHashes;
use crate::config::{Platform, Settings};

/// Everything apart from the spec that a pool's objects depend on.
pub(crate) struct BuildInputs<'a> {
    pub settings: &'a Settings,
    pub platform: Platform,
    /// The Tasker image.
    pub image: &'a str,
    pub hashes: SecretHashes,
    /// Whether the Secret in `spec.tls` has a `ca.crt`.
    pub has_private_ca: bool,
    /// The pool's autoscalers, as observed.
    pub autoscalers: &'a [HorizontalPodAutoscaler],
}
