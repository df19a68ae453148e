use axum::Json;
use axum::body::Body;
use axum::response::Response;
use serde::Deserialize;
use tasker_protocol::rest::dead_letters::{
    DeadLetter, DeadLetterEdit, DeadLetterEdited, DeadLetterQuery, DeadLetterStats, Investigation,
    LimitQuery, Staleness,
};
use tasker_protocol::rest::error::ErrorBody;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::calls::{EditEntry, GetNewestEntry, GetStats, ListEntries, ListInvestigations, ListStaleness};
use crate::rest::extract::{self, InPath, InQuery, OfTask, TaskPath};
use crate::rest::{Reply, Route, streaming};
use crate::service::{Authorized, Result};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::of::<ListEntries>(routes!(list_entries)),
        Route::of::<GetNewestEntry>(routes!(get_entry)),
        Route::of::<EditEntry>(routes!(edit_entry)),
        Route::of::<GetStats>(routes!(get_stats)),
        Route::of::<ListInvestigations>(routes!(list_investigations)),
        Route::of::<ListStaleness>(routes!(list_staleness)),
    ]
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct EntryPath {
    #[param(format = Uuid)]
    dlq_entry_uuid: String,
}

/// List entries, newest first
#[utoipa::path(get, path = "/v1/dlq", tag = "Dead letters", params(DeadLetterQuery), responses(
    (status = OK, description = "One page", body = Vec<DeadLetter>),
))]
async fn list_entries(
    call: Authorized<ListEntries>,
    InQuery(query): InQuery<DeadLetterQuery>,
) -> Result<Response> {
    streaming::list(&call, call.run(query).await?).await
}

/// Get a task's newest entry
#[utoipa::path(get, path = "/v1/dlq/task/{task_uuid}", tag = "Dead letters", params(TaskPath), responses(
    (status = OK, description = "The entry", body = DeadLetter),
    (status = NOT_FOUND, description = "It has none", body = ErrorBody),
))]
async fn get_entry(call: Authorized<GetNewestEntry>, OfTask(task): OfTask) -> Result<Response> {
    streaming::value(&call, call.run(task).await?).await
}

/// Edit an entry, which never changes its task
#[utoipa::path(patch, path = "/v1/dlq/entry/{dlq_entry_uuid}", tag = "Dead letters", params(EntryPath),
    request_body = DeadLetterEdit, responses(
    (status = OK, description = "It was edited", body = DeadLetterEdited),
    (status = NOT_FOUND, description = "No such entry", body = ErrorBody),
    (status = CONFLICT, description = "The task has another entry that is pending", body = ErrorBody),
))]
async fn edit_entry(
    call: Authorized<EditEntry>,
    InPath(path): InPath<EntryPath>,
    body: Body,
) -> Reply<DeadLetterEdited> {
    call.run(&path.dlq_entry_uuid, extract::json(body).await?).await.map(Json)
}

/// Count entries by reason
#[utoipa::path(get, path = "/v1/dlq/stats", tag = "Dead letters", responses(
    (status = OK, description = "One item for each reason that has entries", body = Vec<DeadLetterStats>),
))]
async fn get_stats(call: Authorized<GetStats>) -> Reply<Vec<DeadLetterStats>> {
    call.run().await.map(Json)
}

/// List pending entries, most pressing first
#[utoipa::path(get, path = "/v1/dlq/investigation-queue", tag = "Dead letters", params(LimitQuery), responses(
    (status = OK, description = "The entries", body = Vec<Investigation>),
))]
async fn list_investigations(
    call: Authorized<ListInvestigations>,
    InQuery(query): InQuery<LimitQuery>,
) -> Reply<Vec<Investigation>> {
    call.run(query.limit).await.map(Json)
}

/// List tasks that are under way, nearest to stale first
#[utoipa::path(get, path = "/v1/dlq/staleness", tag = "Dead letters", params(LimitQuery), responses(
    (status = OK, description = "The tasks", body = Vec<Staleness>),
))]
async fn list_staleness(
    call: Authorized<ListStaleness>,
    InQuery(query): InQuery<LimitQuery>,
) -> Reply<Vec<Staleness>> {
    call.run(query.limit).await.map(Json)
}
