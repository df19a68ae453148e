//! Asks a step's questions in order, and says how it is to go on.

use chrono::Utc;

use super::children::TemplatesSeen;
use super::runner::ChoreRunner;
use super::scope::{Scope, Unfinished};
use crate::orchestrator::commit::ChoreResult;
use crate::template::Role;
use crate::workflow::evaluate::{Question, WaitSettings, as_condition, as_items, wait_settings};
use crate::workflow::{Evaluation, Start, does_the_work};

impl ChoreRunner {
    pub(super) async fn evaluate(
        &self,
        scope: &Scope<'_>,
        templates: &mut TemplatesSeen,
    ) -> Result<ChoreResult, Unfinished> {
        let (revision, rounds) = (&scope.task.revision, scope.rounds);
        let step = revision.step(scope.step.index());
        let (mut evaluation, mut child) =
            (if rounds > 0 { judge_round(scope).await? } else { ask(scope).await? }, None);
        match &mut evaluation {
            Evaluation::Start(Some(output), _) if step.role == Role::Output => {
                evaluation = Evaluation::Finish(output.clone())
            }
            Evaluation::Start(input, start) if does_the_work(revision, scope.step) => {
                *start = match wait_settings(step, input.as_ref(), Utc::now())? {
                    WaitSettings::None => Start::Plain,
                    WaitSettings::Sleep { ends, times_out } => Start::Sleep { ends, times_out },
                    WaitSettings::Key(key) => Start::AwaitKey(key),
                    WaitSettings::Child(request) => {
                        let waits = request.waits;
                        let new = child.insert(self.new_child(scope, request, templates).await?);
                        Start::Child { task: new.header.id, waits }
                    }
                };
                // Only a handler, or an undo, will read the input again.
                input.take_if(|_| step.wait.is_some() && step.flow.undo.is_none());
            }
            _ => {}
        }
        Ok(ChoreResult::Evaluated { rounds, evaluation, child })
    }
}

async fn ask(scope: &Scope<'_>) -> Result<Evaluation, Unfinished> {
    for question in Question::before(&scope.task.revision, scope.step).collect::<Vec<_>>() {
        match question {
            Question::When(_) if scope.answer(question, as_condition).await? => {}
            Question::When(_) => return Ok(Evaluation::Skip),
            Question::ForEach(_) => return Ok(Evaluation::Expand(scope.answer(question, as_items).await?)),
            _ => {
                return Ok(Evaluation::Start(
                    Some(scope.answer(question, |it| Ok(it.clone())).await?),
                    Start::Plain,
                ));
            }
        }
    }
    Ok(Evaluation::Start(None, Start::Plain))
}

async fn judge_round(scope: &Scope<'_>) -> Result<Evaluation, Unfinished> {
    Ok(match scope.answer(Question::Until(scope.step.index()), as_condition).await? {
        true => Evaluation::Finish(scope.last_result().await?),
        false => Evaluation::Start(None, Start::Plain),
    })
}
