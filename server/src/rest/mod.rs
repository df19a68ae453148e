mod dead_letters;
mod error;
mod extract;
mod guards;
mod health;
mod steps;
mod tasks;
mod templates;
mod wire;

use std::io;

use axum::Router;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::{MethodRouter, delete, get, patch, post};
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use self::error::ApiError;
use crate::auth::Permission;
use crate::server::Context;

pub(crate) async fn serve(listener: TcpListener, context: Context, local_only: bool) -> io::Result<()> {
    let closing = context.closing.clone().cancelled_owned();
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    axum::serve(listener, router(context, local_only)).with_graceful_shutdown(closing).await
}

fn router(context: Context, local_only: bool) -> Router {
    let needs = |permission: Permission, route: MethodRouter<Context>| {
        route.route_layer(from_fn_with_state((context.keys.clone(), permission), guards::authorize))
    };
    const STEP: &str = "/v1/tasks/{task}/workflow_steps/{step}";
    const TEMPLATE: &str = "/v1/templates/{namespace}/{name}/{version}";
    Router::new()
        .route("/health", get(health::healthy))
        .route("/health/live", get(health::alive))
        .route("/health/ready", get(health::ready))
        .route("/v1/tasks", needs(Permission::TASKS_CREATE, post(tasks::create)))
        .route("/v1/tasks", needs(Permission::TASKS_LIST, get(tasks::list)))
        .route("/v1/tasks/{task}", needs(Permission::TASKS_READ, get(tasks::get)))
        .route("/v1/tasks/{task}", needs(Permission::TASKS_CANCEL, delete(tasks::cancel)))
        .route("/v1/tasks/{task}/signals/{*step}", needs(Permission::STEPS_SIGNAL, post(steps::signal)))
        .route("/v1/tasks/{task}/workflow_steps", needs(Permission::STEPS_READ, get(steps::list)))
        .route(STEP, needs(Permission::STEPS_READ, get(steps::get)))
        .route(STEP, needs(Permission::STEPS_RESOLVE, patch(steps::act)))
        .route(&format!("{STEP}/audit"), needs(Permission::STEPS_READ, get(steps::audit)))
        .route("/v1/templates", needs(Permission::TEMPLATES_WRITE, post(templates::register)))
        .route("/v1/templates", needs(Permission::TEMPLATES_READ, get(templates::list)))
        .route(TEMPLATE, needs(Permission::TEMPLATES_READ, get(templates::get)))
        .route("/v1/dlq", needs(Permission::DLQ_READ, get(dead_letters::list)))
        .route("/v1/dlq/task/{task}", needs(Permission::DLQ_READ, get(dead_letters::of_task)))
        .route("/v1/dlq/entry/{entry}", needs(Permission::DLQ_UPDATE, patch(dead_letters::edit)))
        .route("/v1/dlq/stats", needs(Permission::DLQ_STATS, get(dead_letters::stats)))
        .route("/v1/dlq/investigation-queue", needs(Permission::DLQ_READ, get(dead_letters::most_pressing)))
        .route("/v1/dlq/staleness", needs(Permission::DLQ_READ, get(dead_letters::staleness)))
        .fallback(async || ApiError::not_found("there is no such route; tasks are under /v1/tasks"))
        .method_not_allowed_fallback(async || ApiError::method_not_allowed())
        .layer(from_fn(guards::time_limit))
        .layer(from_fn_with_state(local_only, guards::same_origin))
        .layer(from_fn(guards::request_id))
        .with_state(context)
}
