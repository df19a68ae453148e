use axum::Json;
use tasker_protocol::rest::NamespaceQuery;
use tasker_protocol::rest::workers::Workers;
use utoipa_axum::routes;

use super::calls::ListWorkers;
use crate::rest::extract::InQuery;
use crate::rest::{Reply, Route};
use crate::service::Authorized;

pub(crate) fn routes() -> Vec<Route> {
    vec![Route::of::<ListWorkers>(routes!(list_workers))]
}

/// List workers, and the steps that wait for one
#[utoipa::path(get, path = "/v1/workers", tag = "Analytics", params(NamespaceQuery), responses(
    (status = OK, description = "The workers of every process", body = Workers),
))]
async fn list_workers(
    call: Authorized<ListWorkers>,
    InQuery(query): InQuery<NamespaceQuery>,
) -> Reply<Workers> {
    call.run(query.namespace.as_deref()).await.map(Json)
}
