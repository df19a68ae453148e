//! A step's audit trail as text.

use tasker_rest_client::types::steps::{AuditData, AuditRecord, RawObject, StepState};

use crate::output::{Span, Table, Time, cell, optional, state};
use crate::task::step_row::describe_outcome;

/// The rows are oldest first.
pub(super) fn table(newest_first: &[AuditRecord]) -> Table {
    let row = |record: &AuditRecord| {
        let took = record.execution_time_ms.map(|millis| Span::of_millis(millis as i64));
        [
            cell(Time::from(record.recorded_at)),
            state(outcome(record)),
            optional(took),
            optional(detail(record)),
        ]
    };
    Table::new(["TIME", "OUTCOME", "TOOK", "DETAIL"], newest_first.iter().rev().map(row))
}

/// Whether the record is the end of an attempt on a worker.
fn is_attempt(record: &AuditRecord) -> bool {
    matches!(
        record.to_state,
        StepState::EnqueuedForOrchestration | StepState::EnqueuedAsErrorForOrchestration
    )
}

fn outcome(record: &AuditRecord) -> &str {
    match &record.to_state {
        _ if !record.success => "error",
        _ if is_attempt(record) => "complete",
        StepState::Pending => "reset",
        state => state.as_str(),
    }
}

fn detail(record: &AuditRecord) -> Option<String> {
    match &record.result.as_ref()?.data {
        AuditData::Action(action) => who_and_why(action),
        AuditData::Outcome(outcome) if is_attempt(record) => Some(describe_outcome(outcome)),
        // A completion by hand is stored like any result, with who and why in its metadata.
        AuditData::Outcome(outcome) => {
            who_and_why(&outcome.metadata.custom).or_else(|| Some(describe_outcome(outcome)))
        }
    }
}

fn who_and_why(action: &RawObject) -> Option<String> {
    let text = |keys: &[&str]| {
        let json = keys.iter().find_map(|key| action.get(*key))?;
        serde_json::from_str::<String>(json.get()).ok()
    };
    let by = text(&["completed_by", "reset_by", "resolved_by"])?;
    Some(format!("by {by}: {}", text(&["completion_reason", "reason"])?))
}
