//! Serves each pool's load to autoscalers.
//!
//! ```text
//! HPA ─▶ API server ── mutual TLS ─▶ listener ─▶ api ─────────┬─▶ pool::LoadReader ─▶ PostgreSQL
//! KEDA, Prometheus ─────── HTTP ───────────────▶ plain_http ──┘
//! ```
//!
//! While an APIService is down, no namespace in the cluster can be deleted. So every replica serves, leader
//! or not, and discovery depends on no database.

mod api;
mod certificate;
mod front_proxy;
mod listener;
mod plain_http;
mod rotation;
mod server;

pub(crate) use self::plain_http::plain_http_routes;
pub(crate) use self::server::serve;
