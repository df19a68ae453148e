//! The gRPC router.

mod access;
pub(crate) mod convert;
pub(crate) mod encode;
pub(crate) mod large_replies;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::middleware::map_response;
use axum::response::IntoResponse;
use tasker_serving::ApiError;
use tasker_serving::auth::Auth;
use tasker_serving::middleware;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic::{Code, Response, Status};

pub(crate) use self::access::Access;

pub(crate) const MAX_MESSAGE_BYTES: usize = tasker_engine::workflow::MAX_REQUEST_BYTES;

pub(crate) type Reply<T> = Result<Response<T>, Status>;

/// Tasker's gRPC services, and who may call each.
#[derive(Default)]
pub(crate) struct Services {
    router: Router,
    /// By the service's full name.
    access: BTreeMap<&'static str, Access>,
}

impl Services {
    pub(crate) fn add<S>(&mut self, server: S, access: Access)
    where
        S: tonic::codegen::Service<Request<tonic::body::Body>, Error = Infallible>,
        S: NamedService + Clone + Send + Sync + 'static,
        S::Response: IntoResponse,
        S::Future: Send + 'static,
    {
        self.router = Routes::from(std::mem::take(&mut self.router)).add_service(server).into_axum_router();
        self.access.insert(S::NAME, access);
    }

    /// For health checks and reflection.
    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.access.keys().copied().collect()
    }

    /// These services and the `standard` ones, behind the permission check.
    pub(crate) fn into_routes(self, standard: Routes, auth: Auth) -> Routes {
        let router = standard.into_axum_router().merge(self.router);
        let services = Arc::new(self.access);
        let check = move |request, next| access::check(auth.clone(), services.clone(), request, next);
        let finish =
            |response| ready(large_replies::with_encoded_body(decode_error_as_invalid_argument(response)));
        router.layer(map_response(finish)).layer(middleware::layer(check)).into()
    }
}

/// tonic answers INTERNAL to a message that it cannot decode, such as one nested too deep. That is the caller's error.
fn decode_error_as_invalid_argument(response: axum::response::Response) -> axum::response::Response {
    match Status::from_header_map(response.headers()) {
        Some(status)
            if status.code() == Code::Internal && status.message().starts_with("failed to decode") =>
        {
            Status::from(ApiError::bad_request(status.message())).into_http()
        }
        _ => response,
    }
}
