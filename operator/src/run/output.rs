//! Whether a task's output fits in its run's status.

use serde_json::Value;
use tasker_engine::workflow::Payload;

/// Every watcher of runs is sent each status whole, and etcd keeps them all.
const MAX_BYTES: usize = 16 << 10;

/// The error completes a sentence about the output.
pub(super) fn for_status(output: &Payload) -> Result<Value, &'static str> {
    if output.as_str().len() > MAX_BYTES {
        return Err("is over 16 KiB");
    }
    let value = serde_json::from_str(output.as_str()).ok();
    value.filter(keeps_its_numbers).ok_or("has a number that Kubernetes would round")
}

/// Kubernetes reads a whole number past 64 signed bits as a float.
fn keeps_its_numbers(json: &Value) -> bool {
    match json {
        Value::Number(number) => {
            number.is_i64() || number.as_f64().is_some_and(|it| it.abs() < i64::MAX as f64)
        }
        Value::Array(items) => items.iter().all(keeps_its_numbers),
        Value::Object(members) => members.values().all(keeps_its_numbers),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_output_is_shown_exactly_or_not_at_all() {
        let shown = |json: &str| for_status(&Payload::parse(json).unwrap()).map(|value| value.to_string());
        let exact = r#"{"id":9223372036854775807,"none":null,"price":0.1}"#;
        assert_eq!(shown(exact).as_deref(), Ok(exact));
        assert!(shown(r#"[{"id":9223372036854775808}]"#).is_err_and(|why| why.contains("round")));
        assert!(shown(&format!("{:?}", "x".repeat(MAX_BYTES))).is_err_and(|why| why.contains("16 KiB")));
    }
}
