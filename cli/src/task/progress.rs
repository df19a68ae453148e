//! A task's progress, on stderr: a live table on a terminal, and otherwise one line for each change.

use std::collections::{HashMap, HashSet};
use std::io;
use std::time::{Duration, Instant};

use tasker_rest_client::types::steps::{StepProgress, StepState};
use tasker_rest_client::types::tasks::{Task, TaskStep};
use tasker_rest_client::{Client, Error};
use uuid::Uuid;

use super::step_row::{self, StepRow, read_rows};
use super::view::{self, MAX_STEPS};
use crate::output::{LiveArea, Screen, note, one_line};

/// How often the step counts are printed, for a task with too many steps to print a line for each.
const COUNTS_INTERVAL: Duration = Duration::from_secs(2);

/// The table's header, the line before it, and the cursor's line.
const ROWS_AROUND_STEPS: usize = 3;

pub(crate) enum Progress {
    Live(Live),
    Log(Log),
}

#[derive(Default)]
pub(crate) struct Live {
    area: LiveArea,
    /// The rows on screen, kept so that each result is fetched once.
    shown: HashMap<Uuid, StepRow>,
}

#[derive(Default)]
pub(crate) struct Log {
    /// The state and the attempt that were last printed for each step.
    printed: HashMap<Uuid, (StepState, u32)>,
    /// The steps whose reason for waiting has been printed.
    explained: HashSet<String>,
    last_counts: Option<(String, Instant)>,
    has_begun: bool,
}

impl Progress {
    pub(crate) fn for_stderr() -> Self {
        if Screen::of(io::stderr()).is_some() { Self::Live(Live::default()) } else { Self::log() }
    }

    /// For a stderr that others write to as well.
    pub(crate) fn log() -> Self {
        Self::Log(Log::default())
    }

    pub(super) async fn show(&mut self, task: &Task, client: &Client) -> Result<(), Error> {
        match self {
            Self::Live(live) => live.show(task, client).await,
            Self::Log(log) => log.show(task, client).await,
        }
    }

    /// Call it before writing anything else to stderr.
    pub(super) fn clear(&mut self) {
        if let Self::Live(live) = self {
            live.area.clear();
        }
    }
}

impl Live {
    async fn show(&mut self, task: &Task, client: &Client) -> Result<(), Error> {
        let heading = view::heading(task);
        let rows = Screen::of(io::stderr()).map_or(0, |screen| usize::from(screen.rows));
        let room = rows.saturating_sub(heading.row_count() + ROWS_AROUND_STEPS).min(MAX_STEPS);
        let wanted = view::most_important(&task.steps, room);

        let is_stale = |step: &&TaskStep| {
            self.shown
                .get(&step.workflow_step_uuid)
                .is_none_or(|row| state_and_attempt(&row.progress) != state_and_attempt(&step.progress))
        };
        let stale: Vec<_> = wanted.iter().copied().filter(is_stale).collect();
        let fresh = read_rows(client, &stale).await?;
        self.shown.extend(fresh.into_iter().map(|row| (row.id, row)));
        self.shown.retain(|id, _| wanted.iter().any(|step| step.workflow_step_uuid == *id));

        self.area.draw(&[
            heading,
            step_row::table(wanted.iter().map(|step| &self.shown[&step.workflow_step_uuid])),
        ]);
        Ok(())
    }
}

impl Log {
    /// For a large task, only failed steps get a line, and at most [`MAX_STEPS`] of them in each call.
    async fn show(&mut self, task: &Task, client: &Client) -> Result<(), Error> {
        if !std::mem::replace(&mut self.has_begun, true) {
            note(format_args!("Task      {}", task.heading.task_uuid));
        }
        let is_large = task.steps.len() > MAX_STEPS;
        let has_changed = |step: &&TaskStep| {
            let printed =
                self.printed.get(&step.workflow_step_uuid).cloned().unwrap_or((StepState::Pending, 0));
            let is_failing =
                matches!(step.progress.current_state, StepState::Error | StepState::WaitingForRetry);
            printed != state_and_attempt(&step.progress) && (is_failing || !is_large)
        };
        let changed: Vec<_> = task.steps.iter().filter(has_changed).collect();
        let (first, rest) = changed.split_at(changed.len().min(MAX_STEPS));
        let first = read_rows(client, first).await?;

        let width =
            task.steps.iter().map(|step| step.progress.name.chars().count()).max().unwrap_or_default();
        first.iter().for_each(|row| note(line(row, width)));
        if !rest.is_empty() {
            note(format_args!("  and {} more failures", rest.len()));
        }
        for row in first.into_iter().chain(rest.iter().copied().map(StepRow::from)) {
            self.printed.insert(row.id, state_and_attempt(&row.progress));
        }
        for wait in task.waiting_on.iter().flatten().filter(|wait| view::is_informative(wait)) {
            if self.explained.len() < MAX_STEPS && self.explained.insert(wait.step.clone()) {
                note(format_args!("Waiting   {}", view::waiting(wait)));
            }
        }
        if is_large {
            self.show_counts(task);
        }
        Ok(())
    }

    fn show_counts(&mut self, task: &Task) {
        let counts = view::step_counts(task);
        let is_due = |(last, at): &(String, Instant)| {
            *last != counts
                && (at.elapsed() >= COUNTS_INTERVAL || task.heading.status.is_finished_or_blocked())
        };
        if self.last_counts.as_ref().is_none_or(is_due) {
            note(format_args!("Steps     {counts}"));
            self.last_counts = Some((counts, Instant::now()));
        }
    }
}

fn state_and_attempt(step: &StepProgress) -> (StepState, u32) {
    (step.current_state.clone(), step.attempts)
}

fn line(row: &StepRow, name_width: usize) -> String {
    let StepProgress { name, current_state, attempts, .. } = &row.progress;
    let name = one_line(name, name_width);
    let attempt = if *attempts > 1 { format!("(attempt {attempts}) ") } else { String::new() };
    format!("  {name:name_width$}  {current_state:17}  {attempt}{}", row.detail).trim_end().into()
}
