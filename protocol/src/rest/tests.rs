use serde_json::json;

use super::steps::{AuditData, AuditEvent, StepState};
use super::tasks::{BatchResult, TaskState, WaitingOn};

#[test]
fn an_unknown_state_is_kept_and_written_back() {
    let state: TaskState = serde_json::from_value(json!("paused")).unwrap();
    assert_eq!(state, TaskState::Unknown("paused".into()));
    assert!(!state.is_finished_or_blocked());
    assert_eq!(json!(state), "paused");
    assert_eq!(StepState::from("in_progress".to_owned()), StepState::InProgress);
}

#[test]
fn an_unknown_field_is_skipped() {
    let wait = json!({ "step": "pay", "reason": "rate_limit", "message": "", "until": { "seconds": 3 } });
    assert_eq!(serde_json::from_value::<WaitingOn>(wait).unwrap().reason.as_str(), "rate_limit");
    let result = json!({ "error": { "code": "CONFLICT", "message": "", "existing": 1 }, "index": 0 });
    assert!(matches!(serde_json::from_value(result).unwrap(), BatchResult::Rejected { .. }));
}

#[test]
fn an_audit_event_keeps_the_exact_text_of_its_values() {
    let text = r#"{"type":"ResetForRetry","data":{"ticket":{"z": 18446744073709551617, "a": 1.0}}}"#;
    let event: AuditEvent = serde_json::from_str(text).unwrap();
    assert!(matches!(event.data, AuditData::Action(_)));
    assert_eq!(serde_json::to_string(&event).unwrap(), text);
}
