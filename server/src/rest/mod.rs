//! The REST router. Each route is declared once, on its handler, for both the router and the OpenAPI document.
//! The first line of a handler's doc comment is its summary in that document.

pub(crate) mod extract;
mod openapi;
pub(crate) mod streaming;

use axum::{Json, Router};
use tasker_serving::auth::{Auth, Permission};
use tasker_serving::{ApiError, Guards, middleware, with_api_docs};
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use self::extract::Wait;
use crate::service::{Call, Result, Service, run_checked};
use crate::{ApiOptions, dashboard};

pub(crate) type Reply<T> = Result<Json<T>>;

pub(crate) struct Route {
    /// `None` for a route that needs no credentials.
    permission: Option<Permission>,
    handler: UtoipaMethodRouter<Service>,
}

impl Route {
    /// A route that serves the call `C`, and needs its permission.
    pub(crate) fn of<C: Call>(handler: UtoipaMethodRouter<Service>) -> Self {
        Self { permission: Some(C::PERMISSION), handler }
    }

    pub(crate) fn public(handler: UtoipaMethodRouter<Service>) -> Self {
        Self { permission: None, handler }
    }

    fn with_permission_check(self, auth: &Auth) -> UtoipaMethodRouter<Service> {
        let Some(permission) = self.permission else { return self.handler };
        let (schemas, paths, handler) = self.handler;
        let checked = middleware::layer(move |request, next| run_checked(permission, request, next));
        auth.require(permission, (schemas, paths, handler.route_layer(checked)))
    }
}

pub(crate) fn router(
    routes: impl Iterator<Item = Route>,
    service: Service,
    options: ApiOptions,
    local_only: bool,
) -> Router {
    let mut routes = routes
        .map(|route| route.with_permission_check(&service.auth))
        .fold(OpenApiRouter::with_openapi(openapi::empty_document()), OpenApiRouter::routes);
    openapi::add_common_errors(routes.get_openapi_mut());
    let routes = with_api_docs(routes, &service.auth)
        .merge(dashboard::routes())
        .fallback(async || ApiError::not_found("there is no such route; /api-docs/ui lists them"))
        .with_state(service);
    Guards { options: options.http, local_only, wait: |uri| Wait::of(uri).ok().flatten().unwrap_or_default() }
        .around(routes)
}
