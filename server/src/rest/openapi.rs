//! The parts of the OpenAPI document that all routes share.

use tasker_protocol::rest::error::ErrorBody;
use utoipa::ToSchema;
use utoipa::openapi::path::Operation;
use utoipa::openapi::{Content, InfoBuilder, OpenApi, Paths, Ref, ResponseBuilder};

pub(super) fn empty_document() -> OpenApi {
    let info = InfoBuilder::new().title("Tasker orchestration").version(env!("CARGO_PKG_VERSION"));
    let about = "Create, watch and repair tasks. A route's permission is under its 403.";
    OpenApi::new(info.description(Some(about)).build(), Paths::new())
}

pub(super) fn add_common_errors(document: &mut OpenApi) {
    let items = document.paths.paths.values_mut();
    let operations =
        items.flat_map(|item| [&mut item.get, &mut item.post, &mut item.patch, &mut item.delete]);
    operations.flatten().filter(|operation| operation.security.is_some()).for_each(add_errors);
}

fn add_errors(operation: &mut Operation) {
    let has_body = operation.request_body.is_some();
    let errors = [
        (has_body || operation.parameters.is_some(), "400", "A bad value, which the message names"),
        (true, "408", "It took too long"),
        (has_body, "413", "The body is too large"),
        (true, "503", "The database cannot be used, or there is backpressure; see `Retry-After`"),
    ];
    for (_, status, meaning) in errors.into_iter().filter(|(applies, ..)| *applies) {
        let body = Content::new(Some(Ref::from_schema_name(ErrorBody::name())));
        let response = ResponseBuilder::new().description(meaning).content("application/json", body);
        operation.responses.responses.entry(status.into()).or_insert(response.into());
    }
}
