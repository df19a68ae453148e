//! Reads the retry delay that a failure asks for, from its metadata or from a `Retry-After` header.

use std::time::{Duration, SystemTime};

use serde_json::Value;

pub(crate) fn in_metadata(metadata: &Value, now: SystemTime) -> Option<Duration> {
    let own = ["retry_after", "retry_after_seconds"].iter().find_map(|key| delay(&metadata[key], now));
    own.or_else(|| {
        [&metadata["orchestration_metadata"], metadata].into_iter().find_map(|source| {
            let mut headers = source["headers"].as_object().into_iter().flatten();
            let header = headers.find(|(name, _)| name.eq_ignore_ascii_case("retry-after"));
            header
                .and_then(|(_, value)| delay(value, now))
                .or_else(|| delay(&source["backoff_hint"]["delay_seconds"], now))
        })
    })
}

/// A `Retry-After` header: seconds, or an HTTP date.
pub(crate) fn in_header(value: &str, now: SystemTime) -> Option<Duration> {
    match value.trim().parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => Some(httpdate::parse_http_date(value.trim()).ok()?.duration_since(now).unwrap_or_default()),
    }
}

fn delay(value: &Value, now: SystemTime) -> Option<Duration> {
    match value {
        Value::String(text) => in_header(text, now),
        other => Duration::try_from_secs_f64(other.as_f64()?).ok(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_form_of_hint_is_read_and_nonsense_is_not() {
        let seconds =
            |metadata| in_metadata(&metadata, SystemTime::UNIX_EPOCH).map(|delay| delay.as_secs_f64());
        let nested = |inner| json!({ "orchestration_metadata": inner });
        assert_eq!(seconds(json!({ "retry_after": 1.5 })), Some(1.5));
        assert_eq!(seconds(json!({ "retry_after_seconds": "2" })), Some(2.0));
        assert_eq!(seconds(nested(json!({ "headers": { "RETRY-AFTER": "3" } }))), Some(3.0));
        assert_eq!(
            seconds(json!({ "headers": { "Retry-After": "Thu, 01 Jan 1970 00:01:00 GMT" } })),
            Some(60.0)
        );
        assert_eq!(
            seconds(nested(json!({ "backoff_hint": { "backoff_type": "RateLimit", "delay_seconds": 4 } }))),
            Some(4.0)
        );
        for nonsense in [json!(-1), json!("soon"), json!("NaN"), json!(null), json!([1])] {
            assert_eq!(seconds(json!({ "retry_after": nonsense })), None);
        }
    }
}
