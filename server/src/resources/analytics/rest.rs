use axum::Json;
use tasker_protocol::rest::analytics::{
    Bottlenecks, BottlenecksQuery, Performance, PerformanceQuery, Timeline, TimelineQuery,
};
use utoipa_axum::routes;

use super::calls::{GetBottlenecks, GetPerformance, GetTimeline};
use crate::rest::extract::InQuery;
use crate::rest::{Reply, Route};
use crate::service::Authorized;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::of::<GetPerformance>(routes!(get_performance)),
        Route::of::<GetBottlenecks>(routes!(get_bottlenecks)),
        Route::of::<GetTimeline>(routes!(get_timeline)),
    ]
}

/// Get throughput and error rates
#[utoipa::path(get, path = "/v1/analytics/performance", tag = "Analytics", params(PerformanceQuery), responses(
    (status = OK, description = "The report, which may be from the cache", body = Performance),
))]
async fn get_performance(
    call: Authorized<GetPerformance>,
    InQuery(query): InQuery<PerformanceQuery>,
) -> Reply<Performance> {
    call.run(query.hours).await.map(Json)
}

/// Get the slowest steps and templates
#[utoipa::path(get, path = "/v1/analytics/bottlenecks", tag = "Analytics", params(BottlenecksQuery), responses(
    (status = OK, description = "The report, which may be from the cache", body = Bottlenecks),
))]
async fn get_bottlenecks(
    call: Authorized<GetBottlenecks>,
    InQuery(query): InQuery<BottlenecksQuery>,
) -> Reply<Bottlenecks> {
    call.run(query.limit, query.min_executions).await.map(Json)
}

/// Count recent tasks over time
#[utoipa::path(get, path = "/v1/analytics/timeline", tag = "Analytics", params(TimelineQuery), responses(
    (status = OK, description = "The buckets, empty ones too", body = Timeline),
))]
async fn get_timeline(
    call: Authorized<GetTimeline>,
    InQuery(query): InQuery<TimelineQuery>,
) -> Reply<Timeline> {
    call.run(query.minutes, query.buckets, query.namespace.as_deref()).await.map(Json)
}
