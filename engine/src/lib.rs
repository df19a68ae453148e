//! The workflow core. It knows nothing of Kubernetes, HTTP or gRPC.

pub mod template;
