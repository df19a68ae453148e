//! `builtin.http`: sends the step to `url`, and makes a result of the reply.

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::time::SystemTime;

use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, RETRY_AFTER};
use reqwest::{Client, Method, Request, Response, StatusCode, Url};
use tasker_protocol::MAX_RESULT_BYTES;

use super::output::{as_json, wrapped};
use crate::handlers::json::{BuiltinStepJson, to_line};
use crate::handlers::{Outcome, retry_hint};
use crate::{Failure, Progress, Step, Success};

const QUOTED_BYTES: usize = 4 << 10;

static CLIENT: LazyLock<Result<Client, Failure>> =
    LazyLock::new(|| Ok(tasker_serving::http_client().build()?));

pub(super) async fn http(step: Step) -> Outcome {
    let client = CLIENT.as_ref().map_err(Clone::clone)?;
    let mut response = client.execute(request(client, &step)?).await.map_err(connection_error)?;
    let status = response.status();
    if !status.is_success() {
        let (body, _) = read(&mut response, QUOTED_BYTES).await.unwrap_or_default();
        return Err(status_error(status, response.headers(), &String::from_utf8_lossy(&body)));
    }
    let (body, is_whole) = read(&mut response, MAX_RESULT_BYTES).await.map_err(connection_error)?;
    let result = match as_json(&body) {
        _ if !is_whole => return Err(Failure::too_large()),
        _ if body.is_empty() => "{}".into(),
        Some(json) => json.get().into(),
        None => wrapped("body", &body),
    };
    Ok(Progress::Done(Success::new(result)))
}

/// No failure quotes the URL or a header's value, where a secret may be.
fn request(client: &Client, step: &Step) -> Result<Request, Failure> {
    let invalid = |setting: &str, advice: &str| {
        Failure::misconfigured(format!("`handler.initialization.{setting}` {advice}"))
    };
    let url = step
        .get_config::<String>("url")?
        .parse::<Url>()
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    let url =
        url.ok_or_else(|| invalid("url", "must be a whole URL that begins with http:// or https://"))?;
    let method = step
        .get_config::<Option<String>>("method")?
        .map_or(Ok(Method::POST), |name| name.to_uppercase().parse());
    let method = method.map_err(|_| invalid("method", "must be one word, such as POST"))?;

    let mut headers = HeaderMap::new();
    headers.insert("idempotency-key", step.step_uuid().parse()?);
    let mut request = client.request(method.clone(), url);
    if !matches!(method, Method::GET | Method::HEAD) {
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        request = request.body(to_line(&BuiltinStepJson::of(step))?);
    }
    let given = step.get_config::<Option<BTreeMap<String, String>>>("headers");
    for (name, value) in
        given.map_err(|_| invalid("headers", "must map names to text; quote numbers"))?.unwrap_or_default()
    {
        let header = name.parse::<HeaderName>().ok().zip(value.parse().ok());
        let (name, value) = header.ok_or_else(|| {
            invalid("headers", &format!("has a character in {name:?} that HTTP cannot carry"))
        })?;
        headers.insert(name, value);
    }
    request.headers(headers).build().map_err(|error| Failure::misconfigured(error.without_url()))
}

/// Up to `limit` bytes of the body, and whether that was all.
async fn read(response: &mut Response, limit: usize) -> reqwest::Result<(Vec<u8>, bool)> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend(chunk);
        if body.len() > limit {
            body.truncate(limit);
            return Ok((body, false));
        }
    }
    Ok((body, true))
}

fn status_error(status: StatusCode, headers: &HeaderMap, body: &str) -> Failure {
    let advice =
        if status.is_redirection() { "; no redirect is followed, so give the final URL" } else { "" };
    let message = format!("The server answered {status}{advice}: {}", body.trim());
    let message = message.trim_end_matches([':', ' ']);
    let is_transient = matches!(status.as_u16(), 408 | 429) || status.is_server_error();
    let failure = if is_transient { Failure::retryable(message) } else { Failure::permanent(message) };
    let delay = headers
        .get(RETRY_AFTER)
        .and_then(|value| retry_hint::in_header(value.to_str().ok()?, SystemTime::now()));
    delay
        .into_iter()
        .fold(failure.with_type("http_error").with_status_code(status.as_u16()), Failure::retry_after)
}

fn connection_error(error: reqwest::Error) -> Failure {
    Failure::from(error.without_url()).with_type("connection_error")
}
