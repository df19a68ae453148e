//! The request that `builtin.http` sends. No failure quotes the URL or a header's value, where a secret may be.

use std::collections::BTreeMap;

use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Method, Request, Url};
use serde_json::value::RawValue;

use super::input;
use crate::{Failure, Step};

pub(super) async fn request(client: &Client, step: &Step) -> Result<Request, Failure> {
    // Only `input` can give these two. In `initialization` they are data, which the server is sent.
    let [query, body] = ["query", "body"].map(|setting| in_input(step, setting));
    let invalid = |setting: &str, advice: &str| invalid(step, setting, advice);
    let url = step.get_config::<String>("url")?.parse::<Url>().ok();
    let mut url = url
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or_else(|| invalid("url", "must be a whole URL that begins with http:// or https://"))?;
    if let Some(query) = query.filter(|json| json.get() != "null") {
        let pairs = query_pairs(query).ok_or_else(|| {
            invalid("query", "must map names to texts, numbers, true or false, or lists of those")
        })?;
        if !pairs.is_empty() {
            url.query_pairs_mut().extend_pairs(pairs);
        }
    }
    let method = step.get_config::<Option<String>>("method")?;
    let method = (method.map_or(Ok(Method::POST), |name| name.to_uppercase().parse()))
        .map_err(|_| invalid("method", "must be one word, such as POST"))?;

    let takes_body = !matches!(method, Method::GET | Method::HEAD);
    let headers = headers(step, takes_body)?;
    let request = match body {
        Some(_) if !takes_body => {
            return Err(invalid("body", &format!("cannot be sent with {method}; use `query`")));
        }
        Some(body) => client.request(method, url).body(body_text(body, &headers)),
        None if takes_body => {
            client.request(method, url).body(input::pieces(step, &step.load_all().await?)?.concat())
        }
        None => client.request(method, url),
    };
    request.headers(headers).build().map_err(|error| Failure::misconfigured(error.without_url()))
}

fn headers(step: &Step, takes_body: bool) -> Result<HeaderMap, Failure> {
    let mut headers = HeaderMap::new();
    headers.insert("idempotency-key", step.step_uuid().parse()?);
    if takes_body {
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    }
    let given = step.get_config::<Option<BTreeMap<String, String>>>("headers");
    let given = given.map_err(|_| invalid(step, "headers", "must map names to text; quote numbers"))?;
    for (name, value) in given.unwrap_or_default() {
        let header = name.parse::<HeaderName>().ok().zip(value.parse().ok());
        let uncarried =
            || invalid(step, "headers", &format!("has a character in {name:?} that HTTP cannot carry"));
        let (name, value) = header.ok_or_else(uncarried)?;
        headers.insert(name, value);
    }
    Ok(headers)
}

/// A list repeats its name, and null leaves it out.
fn query_pairs(query: &RawValue) -> Option<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    for (name, value) in serde_json::from_str::<BTreeMap<String, &RawValue>>(query.get()).ok()? {
        for item in serde_json::from_str(value.get()).unwrap_or_else(|_| vec![value]) {
            match item.get().as_bytes().first() {
                Some(b'{' | b'[') => return None,
                Some(b'n') => {}
                _ => pairs.push((name.clone(), as_text(item))),
            }
        }
    }
    Some(pairs)
}

/// JSON, unless the headers name another type. Then a text is sent as it is.
fn body_text(body: &RawValue, headers: &HeaderMap) -> String {
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let media_type = content_type.split(';').next().unwrap_or_default().trim().to_lowercase();
    if media_type == "application/json" || media_type.ends_with("+json") {
        body.get().into()
    } else {
        as_text(body)
    }
}

fn as_text(json: &RawValue) -> String {
    serde_json::from_str(json.get()).unwrap_or_else(|_| json.get().into())
}

fn in_input<'a>(step: &'a Step, setting: &str) -> Option<&'a RawValue> {
    serde_json::from_str::<BTreeMap<String, _>>(step.0.input_json.as_ref()?).ok()?.remove(setting)
}

fn invalid(step: &Step, setting: &str, advice: &str) -> Failure {
    let place = if in_input(step, setting).is_some() { "input" } else { "handler.initialization" };
    Failure::misconfigured(format!("`{place}.{setting}` {advice}"))
}
