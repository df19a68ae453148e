//! The same metrics over plain HTTP: as JSON for KEDA, and as gauges for Prometheus.
//!
//! These routes are unauthenticated, so an error says only where to look for its cause.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use futures::future::join_all;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::pool::{Load, LoadMetric, LoadReader};
use crate::telemetry::OPENMETRICS;

pub(crate) fn plain_http_routes(reader: Arc<LoadReader>) -> Router {
    Router::new()
        .route("/pools/{namespace}/{name}", get(one_pool))
        .route("/metrics/pools", get(every_pool))
        .with_state(reader)
}

async fn one_pool(
    State(reader): State<Arc<LoadReader>>,
    Path((namespace, name)): Path<(String, String)>,
) -> Result<Json<Load>, (StatusCode, &'static str)> {
    let pool = reader.pools().get(&namespace, &name);
    let pool =
        pool.ok_or((StatusCode::NOT_FOUND, "there is no such WorkerPool; ask for /pools/NAMESPACE/NAME\n"))?;
    let unreadable =
        (StatusCode::SERVICE_UNAVAILABLE, "the pool's database cannot be read; its status says why\n");
    reader.load(&pool).await.map(Json).map_err(|_| unreadable)
}

/// A pool that cannot be read is left out.
async fn every_pool(State(reader): State<Arc<LoadReader>>) -> impl IntoResponse {
    let pools = reader.pools().all();
    let loads = join_all(pools.iter().map(|pool| reader.load(pool))).await;
    let read = pools
        .iter()
        .zip(loads)
        .filter_map(|(pool, load)| Some((pool.kubernetes_namespace(), pool.name(), load.ok()?)));
    ([(CONTENT_TYPE, OPENMETRICS)], exposition(&Vec::from_iter(read)))
}

fn exposition(loads: &[(&str, &str, Load)]) -> String {
    let mut registry = Registry::default();
    for metric in LoadMetric::ALL {
        let gauges = Family::<[(&str, String); 2], Gauge>::default();
        for &(namespace, pool, load) in loads {
            gauges
                .get_or_create(&[("namespace", namespace.into()), (LoadMetric::POOL, pool.into())])
                .set(metric.of(load));
        }
        let help = match metric {
            LoadMetric::Backlog => "Steps that are due for the pool's workers, or running on them",
            LoadMetric::ActiveTasks => "Tasks in the pool's database that have a step due or running",
        };
        registry.register(metric.name(), help, gauges);
    }
    let mut text = String::new();
    encode(&mut text, &registry).expect("a string takes any text");
    text
}
