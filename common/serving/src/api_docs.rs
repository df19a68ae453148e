use axum::Router;
use axum::http::{HeaderValue, header};
use axum::middleware::map_response;
use axum::response::Response;
use utoipa::openapi::security::{ApiKey, ApiKeyValue, HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::auth::{API_KEY_SCHEME, Auth, TOKEN_SCHEME};

const DOCUMENT: &str = "/api-docs/openapi.json";
const SAME_ORIGIN_POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:";

/// The routes, with the OpenAPI document that describes them and a page that shows it.
pub fn with_api_docs<S: Clone + Send + Sync + 'static>(routes: OpenApiRouter<S>, auth: &Auth) -> Router<S> {
    let (routes, mut document) = routes.split_for_parts();
    let key = SecurityScheme::ApiKey(ApiKey::Header(ApiKeyValue::new(&auth.info().api_key_header)));
    let token =
        SecurityScheme::Http(HttpBuilder::new().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build());
    document
        .components
        .get_or_insert_default()
        .add_security_schemes_from_iter([(API_KEY_SCHEME, key), (TOKEN_SCHEME, token)]);

    // By default, the page would send the document's address to a validator on the internet.
    let page = SwaggerUi::new("/api-docs/ui")
        .url(DOCUMENT, document)
        .config(Config::default().validator_url("none"));
    routes.merge(Router::from(page).layer(map_response(async |mut response: Response| {
        response
            .headers_mut()
            .insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(SAME_ORIGIN_POLICY));
        response
    })))
}
