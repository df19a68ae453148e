//! `builtin.http`: calls `url`, and makes a result of the reply.

use std::sync::LazyLock;
use std::time::SystemTime;

use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{Client, Response, StatusCode};

use super::http_request::request;
use super::output::{as_json, wrapped};
use crate::handlers::{Outcome, retry_hint};
use crate::{Failure, Progress, Step, Success};

const QUOTED_BYTES: usize = 4 << 10;

static CLIENT: LazyLock<Result<Client, Failure>> =
    LazyLock::new(|| Ok(tasker_serving::http_client().build()?));

pub(super) async fn http(step: Step) -> Outcome {
    let client = CLIENT.as_ref().map_err(Clone::clone)?;
    let mut response = client.execute(request(client, &step).await?).await.map_err(connection_error)?;
    let status = response.status();
    if !status.is_success() {
        let (body, _) = read(&mut response, QUOTED_BYTES).await.unwrap_or_default();
        return Err(status_error(status, response.headers(), &String::from_utf8_lossy(&body)));
    }
    let (body, is_whole) = read(&mut response, step.max_result_bytes()).await.map_err(connection_error)?;
    let result = match as_json(&body) {
        _ if !is_whole => return Err(Failure::too_large(step.max_result_bytes())),
        _ if body.is_empty() => "{}".into(),
        Some(json) => json.get().into(),
        None => wrapped("body", &body),
    };
    Ok(Progress::Done(Success::new(result)))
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
