//! Serves the dashboard's files from inside the binary. They are public, since they hold no data: the pages
//! get that from the REST API, with the reader's own credentials.

use std::hash::{DefaultHasher, Hasher};

use axum::Router;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

macro_rules! embed {
    ($($name:literal),* $(,)?) => { &[$(($name, include_bytes!(concat!("../dashboard/", $name)))),*] };
}

const FILES: &[(&str, &[u8])] = embed![
    "api/client.js",
    "api/credentials.js",
    "api/json.js",
    "api/sign-in.js",
    "graph/fold.js",
    "graph/layout.js",
    "graph/undos.js",
    "graph/view.js",
    "icon.svg",
    "index.html",
    "keyboard.js",
    "live.js",
    "main.js",
    "pages/dead-letters.js",
    "pages/metrics.js",
    "pages/task.js",
    "pages/tasks.js",
    "pages/template.js",
    "pages/templates.js",
    "pages/workers.js",
    "route.js",
    "sections.js",
    "shell.js",
    "styles/controls.css",
    "styles/data.css",
    "styles/drawings.css",
    "styles/layout.css",
    "styles/task.css",
    "styles/theme.css",
    "task/actions.js",
    "task/attempts.js",
    "task/details.js",
    "task/ending.js",
    "task/graph.js",
    "task/inspector.js",
    "task/model.js",
    "task/outcome.js",
    "task/reasons.js",
    "task/skeleton.js",
    "task/start.js",
    "task/timeline.js",
    "task/why.js",
    "theme.js",
    "ui/chart.js",
    "ui/code.js",
    "ui/dialog.js",
    "ui/form.js",
    "ui/format.js",
    "ui/icons.js",
    "ui/parts.js",
    "ui/screen.js",
    "ui/states.js",
    "ui/table.js",
    "vendor/@dagrejs/dagre/LICENSE",
    "vendor/@dagrejs/dagre/dist/dagre.esm.js",
    "vendor/index.js",
    "vendor/lit-html/LICENSE",
    "vendor/lit-html/directive-helpers.js",
    "vendor/lit-html/directive.js",
    "vendor/lit-html/directives/repeat.js",
    "vendor/lit-html/lit-html.js",
];

/// Forbids inline code and other origins. Only lit-html's templates may turn a string into markup.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types lit-html";

const HEADERS: [(HeaderName, &str); 6] = [
    (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::X_FRAME_OPTIONS, "DENY"),
    (header::REFERRER_POLICY, "same-origin"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    // A browser may keep a file, but must ask whether an upgrade has changed it.
    (header::CACHE_CONTROL, "no-cache"),
];

#[derive(Clone)]
struct File {
    content_type: &'static str,
    etag: String,
    content: &'static [u8],
}

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |routes, &(name, content)| {
        let file = File::new(name, content);
        let path = if name == "index.html" { "/".into() } else { format!("/dashboard/{name}") };
        routes.route(&path, get(move |request: HeaderMap| async move { file.respond(&request) }))
    })
}

impl File {
    fn new(name: &str, content: &'static [u8]) -> Self {
        let content_type = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/plain; charset=utf-8",
        };
        let mut hasher = DefaultHasher::new();
        hasher.write(content);
        Self { content_type, etag: format!("\"{:016x}\"", hasher.finish()), content }
    }

    fn respond(self, request: &HeaderMap) -> Response {
        // The header may list several tags, and a proxy that compresses puts `W/` before each.
        let cached_tags = request.get(header::IF_NONE_MATCH).map(HeaderValue::to_str);
        let is_cached = matches!(cached_tags, Some(Ok(tags)) if tags.contains(&self.etag));
        let etag = [(header::ETAG, self.etag)];
        if is_cached {
            (StatusCode::NOT_MODIFIED, HEADERS, etag).into_response()
        } else {
            (HEADERS, etag, [(header::CONTENT_TYPE, self.content_type)], self.content).into_response()
        }
    }
}
