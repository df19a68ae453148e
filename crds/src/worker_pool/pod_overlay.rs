//! The type of every `podTemplate` field.

/// Part of a pod template, as raw JSON. A pod's full schema would make the CRD too big for `kubectl apply`,
/// and a mistake in it should fail one pool, not the listing of all pools.
pub type PodOverlay = serde_json::Map<String, serde_json::Value>;
