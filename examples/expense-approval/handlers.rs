use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tasker_worker::{Decision, Failure, Handlers, Step};

/// The body of an approver's signal.
#[derive(Deserialize)]
struct Answer {
    approved: bool,
    by: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Tally {
    approved_by: Vec<String>,
    refused_by: Vec<String>,
}

pub(crate) fn add_to(handlers: Handlers) -> Handlers {
    handlers
        .with("expenses.triage", triage)
        .with("expenses.tally", tally)
        .with("expenses.verdict", verdict)
        .with("expenses.reimburse", reimburse)
        .with("expenses.decline", decline)
}

async fn triage(step: Step) -> Result<Decision, Failure> {
    let amount: u64 = step.get_input("amount_cents")?;
    Ok(if amount >= step.get_config("finance_from_cents")? {
        Decision::route(["approval_manager", "approval_finance"])
    } else if amount >= step.get_config("manager_from_cents")? {
        Decision::route(["approval_manager"])
    } else {
        Decision::skip()
    })
}

/// Only the approvals that triage chose exist, so there may be two answers, one or none.
async fn tally(step: Step) -> Result<Tally, Failure> {
    let mut tally = Tally::default();
    for Answer { approved, by } in step.get_all_dependency_results("approval_")? {
        let side = if approved { &mut tally.approved_by } else { &mut tally.refused_by };
        side.push(by);
    }
    Ok(tally)
}

async fn verdict(step: Step) -> Result<Decision, Failure> {
    let tally: Tally = step.get_dependency_result("tally")?;
    // Choosing the first step of a chain also creates the rest of it, which here is `reimburse`.
    Ok(Decision::route([if tally.refused_by.is_empty() { "cooling_off" } else { "decline" }]))
}

async fn reimburse(step: Step) -> Result<Value, Failure> {
    let Tally { approved_by, .. } = step.get_dependency_result("tally")?;
    Ok(json!({
        "paid_to": step.get_input::<String>("employee")?,
        "paid_cents": step.get_input::<u64>("amount_cents")?,
        "approved_by": approved_by,
    }))
}

async fn decline(step: Step) -> Result<Value, Failure> {
    let Tally { refused_by, .. } = step.get_dependency_result("tally")?;
    let expense: String = step.get_input("expense_id")?;
    Ok(json!({
        "notified": step.get_input::<String>("employee")?,
        "message": format!("{expense} was declined by {}", refused_by.join(" and ")),
    }))
}
