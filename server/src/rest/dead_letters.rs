use axum::Json;
use axum::body::Body;
use axum::extract::State;
use serde::Deserialize;
use serde_json::{Value, json};
use tasker_engine::store::DeadLetterQuery;
use tasker_engine::workflow::TaskId;

use super::extract::{self, Path, Query};
use super::{ApiError, wire};
use crate::server::Context;

const MAX_LIMIT: u32 = 1000;

#[derive(Deserialize)]
pub(super) struct ListParameters {
    resolution_status: Option<String>,
    limit: Option<u32>,
    offset: Option<u32>,
}

#[derive(Deserialize)]
pub(super) struct Limit {
    limit: Option<u32>,
}

pub(super) async fn list(
    State(context): State<Context>,
    Query(ListParameters { resolution_status, limit, offset }): Query<ListParameters>,
) -> Result<Json<Vec<wire::DeadLetter>>, ApiError> {
    let status = resolution_status.map(|status| wire::named("resolution_status", &status)).transpose()?;
    let page = DeadLetterQuery::Page {
        status,
        offset: offset.unwrap_or(0).into(),
        limit: bounded(limit.unwrap_or(50))?,
    };
    Ok(as_list(context.engine.dead_letters(page).await?))
}

pub(super) async fn of_task(
    State(context): State<Context>,
    Path(task): Path<String>,
) -> Result<Json<wire::DeadLetter>, ApiError> {
    let task = TaskId(extract::uuid(&task)?);
    let newest = context.engine.dead_letters(DeadLetterQuery::NewestOf(task)).await?.pop();
    Ok(Json(
        newest.ok_or_else(|| ApiError::not_found(format!("task {task} has no dead-letter entry")))?.into(),
    ))
}

pub(super) async fn edit(
    State(context): State<Context>,
    Path(entry): Path<String>,
    body: Body,
) -> Result<Json<Value>, ApiError> {
    let id = extract::uuid(&entry)?;
    context
        .engine
        .edit_dead_letter(id, &extract::json::<wire::DeadLetterEdit>(body).await?.try_into()?)
        .await?;
    Ok(Json(json!({ "success": true, "message": "The entry was updated", "dlq_entry_uuid": id })))
}

pub(super) async fn stats(
    State(context): State<Context>,
) -> Result<Json<Vec<wire::DeadLetterStats>>, ApiError> {
    Ok(as_list(context.engine.dead_letter_stats().await?))
}

pub(super) async fn most_pressing(
    State(context): State<Context>,
    Query(Limit { limit }): Query<Limit>,
) -> Result<Json<Vec<wire::Investigation>>, ApiError> {
    let wanted = DeadLetterQuery::MostPressing { limit: bounded(limit.unwrap_or(100))? };
    Ok(as_list(context.engine.dead_letters(wanted).await?))
}

pub(super) async fn staleness(
    State(context): State<Context>,
    Query(Limit { limit }): Query<Limit>,
) -> Result<Json<Vec<wire::Staleness>>, ApiError> {
    Ok(as_list(context.engine.watched_tasks(bounded(limit.unwrap_or(100))?).await?))
}

fn bounded(limit: u32) -> Result<i64, ApiError> {
    if (1..=MAX_LIMIT).contains(&limit) {
        Ok(limit.into())
    } else {
        Err(ApiError::bad_request(format!("`limit` must be from 1 to {MAX_LIMIT}")))
    }
}

fn as_list<T: Into<Wire>, Wire>(items: Vec<T>) -> Json<Vec<Wire>> {
    Json(items.into_iter().map(Into::into).collect())
}
