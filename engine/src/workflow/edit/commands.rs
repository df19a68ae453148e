//! Cancelling, failing, repairing by hand, timing out and setting aside. A commit applies at most one command to a task,
//! and before anything else, so that no other change to the same step is merged into its row of history.

use super::TaskEdit;
use crate::template::Role;
use crate::workflow::policy::{
    DeadLetterReason, NewDeadLetter, StaleReport, StalenessLimits, StalenessResponse,
};
use crate::workflow::request::{ActionKind, Command, CommandRefused, ManualAction};
use crate::workflow::task::{
    Failure, Marks, Notice, Outcome, Step, StepId, StepState, Suspicion, TaskFailure, TaskFlags,
};

const CLEANING_UP: CommandRefused = CommandRefused::NotPossible(
    "the task is cleaning up already; repair what blocks that, or cancel it with `force` to leave the rest undone",
);

impl TaskEdit {
    /// Changes nothing if it refuses. `token` is the same each time that one command is tried.
    pub(crate) fn apply_command(&mut self, token: i64, command: Command) -> Result<(), CommandRefused> {
        if self.task().last_command == Some(token) {
            return Ok(());
        }
        // The flags that a sweep sets make its retry do nothing.
        let needs_token = !matches!(command, Command::MarkStale(_));
        self.obey(command)?;
        if needs_token {
            self.changes.task.last_command = Some(token);
        }
        Ok(())
    }

    pub(super) fn obey(&mut self, command: Command) -> Result<(), CommandRefused> {
        let state = self.task().state();
        match command {
            Command::Cancel | Command::ForceCancel if state.is_final() => {
                return Err(CommandRefused::NotCancellable(state));
            }
            Command::Cancel => self.cancel()?,
            Command::ForceCancel => self.cancel_at_once(),
            Command::Fail(message) => self.fail_by_hand(message)?,
            Command::Act(step, action) => self.act(step, action)?,
            Command::Signal(step, body) => self.signal(step, body)?,
            Command::SetAside(failure) => self.set_aside(&failure),
            Command::MarkStale(stall) => self.mark_stale(stall),
        }
        Ok(())
    }

    fn cancel(&mut self) -> Result<(), CommandRefused> {
        let revision = self.revision();
        if self.has(TaskFlags::UNWINDING | TaskFlags::FINALIZING) {
            // All that is left to stop is the attempts which a failure has let finish.
            let is_finishing = |(id, step): (_, Step)| step.is_active() && self.task().has_halted(id);
            if self.has(TaskFlags::STOPS_ATTEMPTS) || !self.task().existing().into_iter().any(is_finishing) {
                return Err(CLEANING_UP);
            }
            self.unwind(TaskFlags::STOPS_ATTEMPTS, None);
        } else if revision.has_clean_up() || revision.has_children() {
            self.drop_output();
            self.unwind(TaskFlags::CANCELLED | TaskFlags::STOPS_ATTEMPTS, None);
        } else {
            self.cancel_at_once();
        }
        Ok(())
    }

    fn cancel_at_once(&mut self) {
        self.end_delay_unstarted();
        self.changes.task.flags.insert(TaskFlags::CANCELLED | TaskFlags::ENDED);
        for (id, step) in self.task().existing().into_iter().filter(|(_, step)| !step.is_final()) {
            self.abandon_child(id, Notice::ForceCancel);
            self.set(id, step.moved_to(StepState::Cancelled));
        }
    }

    /// A task that was given up as stale can be failed too, since it could still be repaired.
    fn fail_by_hand(&mut self, message: String) -> Result<(), CommandRefused> {
        if self.has(TaskFlags::ENDED) || (self.task().state().is_final() && !self.has(TaskFlags::TIMED_OUT)) {
            return Err(CommandRefused::NotPossible("the task has ended already, so it cannot be failed"));
        } else if self.has(TaskFlags::UNWINDING | TaskFlags::FINALIZING) {
            return Err(CLEANING_UP);
        }
        self.changes.task.flags.remove(TaskFlags::TIMED_OUT);
        self.drop_output();
        self.unwind(TaskFlags::empty(), Some(TaskFailure { step: None, message }));
        Ok(())
    }

    /// A task that unwinds has no output, even if that was being evaluated, or had failed.
    fn drop_output(&mut self) {
        let output = self.task().header.revision.output_step().map(StepId::from);
        if let Some(id) = output.filter(|id| self.step(*id).state.exists()) {
            let step = self.step(id);
            self.set(id, step.moved_to(if step.chosen { StepState::Cancelled } else { StepState::Dropped }));
        }
    }

    fn act(&mut self, id: StepId, ManualAction { note, result }: ManualAction) -> Result<(), CommandRefused> {
        let step =
            self.task().step(id).filter(|step| step.state.exists()).ok_or(CommandRefused::UnknownStep)?;
        self.check_action(id, step, note.action_type)?;
        let choice = self.read_choice(id, result.as_ref()).map_err(CommandRefused::InvalidOutcome)?;
        self.abandon_child(id, Notice::Cancel);
        let after = self.with_unknown_effect(id, step).moved_to(note.action_type.leads_to());
        let change = match note.action_type {
            ActionKind::ResetForRetry => {
                let after = after.with(Marks::EXTENDED.only_if(step.rounds > 0));
                self.set_and_count(id, Step { attempts: 0, suspicion: Suspicion::None, ..after })
            }
            ActionKind::ResolveManually | ActionKind::CompleteManually => {
                self.complete_step(id, after, choice)
            }
        };
        (change.outcome, change.note) =
            (result.map(|result| Outcome::from(result).into()), Some(note.into()));
        if after.state == StepState::Pending {
            match self.counted_position(id) {
                Some(_) => self.advance_batch_of(id),
                None => self.make_ready(id),
            }
        }
        if self.changes.from.is_stopped() {
            self.reopen();
        }
        Ok(())
    }

    fn check_action(&self, id: StepId, step: Step, action: ActionKind) -> Result<(), CommandRefused> {
        let impossible = match step.state {
            state if action == ActionKind::ResetForRetry && state != StepState::Error => {
                return Err(CommandRefused::NotResettable(state));
            }
            state if state.is_final() => return Err(CommandRefused::StepIsFinal(state)),
            _ if self.has(TaskFlags::ENDED) => {
                "the task has unwound, and no repair can reopen it; start a new one"
            }
            _ if self.task().has_halted(id) => {
                "the task is unwinding, so only its undos and `finally` can be repaired"
            }
            _ if step.has(Marks::TOLERATED) => {
                "the step's failure was tolerated, and its task has gone on without it"
            }
            _ if step.has(Marks::GROUP) => {
                "the step stands for its instances or its rounds; act on one of those"
            }
            _ => return Ok(()),
        };
        Err(CommandRefused::NotPossible(impossible))
    }

    pub(super) fn reopen(&mut self) {
        self.changes.reopened = true;
        let had_timed_out = self.has(TaskFlags::TIMED_OUT);
        self.changes.task.flags.remove(TaskFlags::OVERRAN | TaskFlags::TIMED_OUT);
        if had_timed_out {
            // The timeout failed the running instances and started no others, so each batch has free places to fill.
            self.fill_batches();
            self.must_advance = self.has(TaskFlags::UNWINDING | TaskFlags::ADVANCE_DUE);
        }
    }

    /// The task must be fully loaded.
    pub(super) fn fill_batches(&mut self) {
        for index in self.task().batches.keys().copied().collect::<Vec<_>>() {
            let id = StepId::from(index);
            let is_undo = matches!(self.definition(id).role, Role::Undo(_));
            if !is_undo && !self.task().has_halted(id) && !self.step(id).is_final() {
                self.start_instances(index);
            }
        }
    }

    fn mark_stale(&mut self, stall: StaleReport) {
        let (task, state) = (self.task(), self.task().state());
        let limits = StalenessLimits::of_task(task);
        let stalled = limits
            .stall
            .filter(|_| stall.stalled_at == Some(task.version) && !task.flags.contains(TaskFlags::STALLED));
        let overran = limits.duration.filter(|_| stall.overran && !task.flags.contains(TaskFlags::OVERRAN));
        let Some(threshold_minutes) = stalled.or(overran) else { return };

        let response = StalenessResponse::of(&task.header.revision);
        self.changes.found_stale = Some(stall);
        let flags = &mut self.changes.task.flags;
        flags.extend(stalled.map(|_| TaskFlags::STALLED));
        flags.extend(overran.map(|_| TaskFlags::OVERRAN));
        if response.opens_dead_letter {
            let reason = if stall.lacks_worker {
                DeadLetterReason::WorkerUnavailable
            } else {
                DeadLetterReason::StalenessTimeout
            };
            let minutes_in_state = stall.minutes_in_state;
            self.changes.dead_letter.opens =
                Some(NewDeadLetter { reason, state, minutes_in_state, threshold_minutes });
        }
        let failure = Failure::task_stale(threshold_minutes);
        if response.fails_task && self.unwinds_on_failure() {
            self.drop_output();
            self.unwind(
                TaskFlags::STOPS_ATTEMPTS,
                Some(TaskFailure { step: None, message: failure.message }),
            );
        } else if response.fails_task {
            self.fail_active_steps(&failure);
        }
    }

    fn set_aside(&mut self, failure: &Failure) {
        let (reason, state) = (DeadLetterReason::MaxRetriesExceeded, self.task().state());
        if !state.is_stopped() {
            self.changes.dead_letter.opens =
                Some(NewDeadLetter { reason, state, minutes_in_state: 0, threshold_minutes: 0 });
            self.fail_active_steps(failure);
        }
    }

    /// It starts no others.
    fn fail_active_steps(&mut self, failure: &Failure) {
        self.changes.task.flags.insert(TaskFlags::TIMED_OUT);
        for (id, step) in self.task().existing().into_iter().filter(|(_, step)| step.is_active()) {
            self.abandon_child(id, Notice::Cancel);
            let failed = self.with_unknown_effect(id, step).moved_to(StepState::Error);
            let is_output = self.definition(id).role == Role::Output;
            self.set_and_count(id, Step { chosen: step.chosen || is_output, ..failed }).outcome =
                Some(Outcome::from(failure.clone()).into());
        }
    }
}
