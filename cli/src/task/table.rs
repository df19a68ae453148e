use crate::client::{Step, Task, WaitingOn};
use crate::output::one_line;

const DETAIL_CHARACTERS: usize = 200;

pub(crate) fn of(task: &Task, steps: &[Step]) -> String {
    let Task { task_uuid, namespace, name, version, status, waiting_on, .. } = task;
    let waits: String = waiting_on.iter().map(|wait| format!("{}\n", waiting(wait))).collect();
    let width = name_width(steps);
    let rows: String = steps.iter().map(|step| format!("\n{}", row(step, width))).collect();
    format!(
        "Task      {task_uuid}\nTemplate  {namespace}/{name} {version}\nStatus    {status}\n{waits}\n\
         {:width$}  {:17}  ATTEMPTS  RESULT{rows}",
        "STEP", "STATE"
    )
}

pub(crate) fn waiting(WaitingOn { step, message, .. }: &WaitingOn) -> String {
    one_line(&format!("Waiting   {step}: {message}"))
}

pub(crate) fn name_width(steps: &[Step]) -> usize {
    steps.iter().map(|step| step.name.chars().count()).max().unwrap_or_default().max("STEP".len())
}

/// A line that tells of a step's new state.
pub(crate) fn progress(step: &Step, name_width: usize) -> String {
    let (Step { current_state, attempts, .. }, name) = (step, one_line(&step.name));
    let attempt = if *attempts > 1 { format!("(attempt {attempts}) ") } else { String::new() };
    // While a step runs, its result is that of the attempt before.
    let detail = if current_state == "in_progress" { String::new() } else { detail(step) };
    format!("{name:name_width$}  {current_state:17}  {attempt}{detail}").trim_end().into()
}

fn row(step: &Step, name_width: usize) -> String {
    let (Step { current_state, attempts, .. }, name) = (step, one_line(&step.name));
    format!("{name:name_width$}  {current_state:17}  {attempts:<8}  {}", detail(step)).trim_end().into()
}

/// The latest attempt's error or result.
fn detail(step: &Step) -> String {
    let Some(latest) = &step.results else { return String::new() };
    let mut detail = one_line(latest.error.as_ref().map_or(latest.result.get(), |error| &error.message));
    if let Some((cut, _)) = detail.char_indices().nth(DETAIL_CHARACTERS) {
        detail.replace_range(cut.., "…");
    }
    detail
}
