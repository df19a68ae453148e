use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use tasker_protocol::rest::NamespaceQuery;
use tasker_protocol::rest::error::ErrorBody;
use tasker_protocol::rest::templates::{RegisteredTemplate, Template, TemplateList};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::calls::{GetTemplate, ListTemplates, RegisterTemplate};
use crate::rest::extract::{self, InPath, InQuery, MAX_LARGE_BODY_BYTES};
use crate::rest::{Route, streaming};
use crate::service::{Authorized, Result};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::of::<RegisterTemplate>(routes!(register_template)),
        Route::of::<ListTemplates>(routes!(list_templates)),
        Route::of::<GetTemplate>(routes!(get_template)),
    ]
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct TemplatePath {
    namespace: String,
    name: String,
    version: String,
}

/// Register one template, as a file or a `TaskTemplate` manifest
#[utoipa::path(post, path = "/v1/templates", tag = "Templates",
    request_body(content(
        (Object = "application/json", example = json!({"name": "hello", "steps": [{"name": "greet", "handler": "builtin.echo"}]})),
        (String = "application/yaml"),
    )),
    responses(
        (status = OK, description = "It was registered already", body = RegisteredTemplate),
        (status = CREATED, description = "New tasks now get this revision", body = RegisteredTemplate),
        (status = BAD_REQUEST, description = "It is not valid; `details` has each fault", body = ErrorBody),
        (status = CONFLICT, description = "A TaskTemplate resource manages this version", body = ErrorBody),
    ),
)]
async fn register_template(
    call: Authorized<RegisterTemplate>,
    body: Body,
) -> Result<(StatusCode, Json<RegisteredTemplate>)> {
    let (registered, is_new) = call.run(extract::bytes(body, MAX_LARGE_BODY_BYTES).await?).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(registered)))
}

/// List templates
#[utoipa::path(get, path = "/v1/templates", tag = "Templates", params(NamespaceQuery), responses(
    (status = OK, description = "Those that are registered", body = TemplateList),
))]
async fn list_templates(
    call: Authorized<ListTemplates>,
    InQuery(query): InQuery<NamespaceQuery>,
) -> Result<Response> {
    streaming::with_list(&call, "templates", call.run(query.namespace.as_deref()).await?).await
}

/// Get a template
#[utoipa::path(get, path = "/v1/templates/{namespace}/{name}/{version}", tag = "Templates", params(TemplatePath), responses(
    (status = OK, description = "The revision that new tasks get", body = Template),
    (status = NOT_FOUND, description = "No such template", body = ErrorBody),
))]
async fn get_template(call: Authorized<GetTemplate>, InPath(path): InPath<TemplatePath>) -> Result<Response> {
    streaming::value(&call, call.run(&path.namespace, &path.name, &path.version).await?).await
}
