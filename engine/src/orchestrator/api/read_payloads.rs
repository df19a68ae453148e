//! Reading what can be megabytes. Each call takes a limit in bytes, and past it answers only with sizes.

use super::engine::Engine;
use super::output::last_steps;
use crate::orchestrator::common::Error;
use crate::orchestrator::dispatch::Pieces;
use crate::store::{InputKey, MAX_LIST_BYTES, Measured, StoredResult, TemplateSummary};
use crate::template::StepIndex;
use crate::workflow::{
    AuditRecord, AuditRecordKey, Omitted, Payload, StepId, StepState, StepView, TaskId, TaskState, TaskView,
};

const MAX_OUTPUT_BYTES: usize = 64 << 20;

/// A longer description is left out of a list of templates.
const LISTED_DESCRIPTION_BYTES: usize = 1 << 10;

#[derive(Debug)]
#[non_exhaustive]
pub struct StepPayloads {
    /// Its newest record that holds an outcome.
    pub record: Option<AuditRecord>,
    pub checkpoint: Option<Payload>,
    /// The result of a complete `for_each` step, which no record holds. `None` if it is too large.
    pub gathered: Option<Payload>,
}

impl Engine {
    /// Abridged tasks with their contexts, tags and outputs. It leaves out any that has been deleted since.
    pub async fn restore_tasks(
        &self,
        tasks: &[TaskView],
        most: Option<usize>,
    ) -> Result<Measured<TaskView>, Error> {
        let lacks_request = |task: &TaskView| task.omitted.request;
        let ids: Vec<_> = tasks.iter().filter(|task| lacks_request(task)).map(|task| task.id).collect();
        let requests = spread(self.db.contexts(&ids, most).await?, tasks, lacks_request);
        let (mut bytes, mut outputs) = (requests.bytes, Vec::new());
        for (task, bytes) in tasks.iter().zip(&mut bytes) {
            let step = task.revision.output_step().filter(|_| task.omitted.output).map(StepId::from);
            let output = self.results(task.id, step.as_slice(), most).await?;
            *bytes += task.context.as_str().len() + output.bytes.iter().sum::<usize>();
            outputs.push(output.values.map(|mut results| results.pop().and_then(StoredResult::into_payload)));
        }

        let restore = |((task, request), output): ((&TaskView, Option<Option<_>>), Option<_>)| {
            let omitted = Omitted { request: false, output: false, ..task.omitted.clone() };
            let mut task =
                TaskView { omitted, output: output.or_else(|| task.output.clone()), ..task.clone() };
            if let Some(request) = request {
                (task.context, task.labels.tags) = request?;
            }
            Some(task)
        };
        let found = requests.values.zip(outputs.into_iter().collect::<Option<Vec<_>>>());
        let values = found
            .map(|(requests, outputs)| tasks.iter().zip(requests).zip(outputs).filter_map(restore).collect());
        Ok(Measured { bytes, values })
    }

    pub async fn records_within(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
        most: Option<usize>,
    ) -> Result<Measured<AuditRecord>, Error> {
        all_of(task, keys, self.db.records(task, keys, most).await?)
    }

    pub async fn step_payloads(
        &self,
        task: &TaskView,
        steps: &[StepView],
        with_checkpoints: bool,
        most: Option<usize>,
    ) -> Result<Measured<StepPayloads>, Error> {
        let ids = |is_wanted: &dyn Fn(&StepView) -> bool| -> Vec<_> {
            steps.iter().filter(|step| is_wanted(step)).map(|step| step.id).collect()
        };
        let may_have_checkpoint = |_: &StepView| with_checkpoints && task.has_checkpoints;
        let is_gathered = |step: &StepView| {
            let is_group = step.id.is_of_template() && task.revision.step(step.id.index()).has_for_each();
            is_group && step.state == StepState::Complete && step.outcome.is_none()
        };
        let keys: Vec<_> = steps.iter().filter_map(|step| step.outcome).collect();
        let (saving, groups) = (ids(&may_have_checkpoint), ids(&is_gathered));

        let records =
            spread(self.records_within(task.id, &keys, most).await?, steps, |step| step.outcome.is_some());
        let checkpoints =
            spread(self.db.checkpoints(task.id, &saving, most).await?, steps, may_have_checkpoint);
        let lists = spread(self.results(task.id, &groups, most).await?, steps, is_gathered);

        let list_bytes =
            |at: usize| Some(lists.bytes[at]).filter(|bytes| *bytes <= MAX_LIST_BYTES).unwrap_or(0);
        let bytes =
            (0..steps.len()).map(|at| records.bytes[at] + checkpoints.bytes[at] + list_bytes(at)).collect();
        let values = records.values.zip(checkpoints.values).zip(lists.values).map(
            |((records, checkpoints), lists)| {
                let payloads =
                    records.into_iter().zip(checkpoints).zip(lists).map(|((record, checkpoint), list)| {
                        let gathered = list.and_then(StoredResult::into_payload);
                        StepPayloads { record, checkpoint: checkpoint.flatten(), gathered }
                    });
                payloads.collect()
            },
        );
        Ok(Measured { bytes, values })
    }

    /// A step's result as a handler would be given it, even if it is in object storage.
    pub fn step_result(&self, task: &TaskView, step: StepId) -> Pieces {
        self.downloads.stream(vec![InputKey::result_of(&task.revision, task.id, step)])
    }

    /// The steps whose results make a complete task's output, in order of name: that of its template's `output`, or
    /// else those that nothing depends on.
    pub fn output_steps(&self, task: &TaskView) -> Result<Vec<StepIndex>, Error> {
        if task.state != TaskState::Complete {
            return Err(Error::NoOutput(task.id, task.state));
        }
        let mut steps =
            task.revision.output_step().map_or_else(|| last_steps(&task.revision), |step| vec![step]);
        steps.sort_by_key(|step| &task.revision.step(*step).name);
        Ok(steps)
    }

    /// The results of some of a task's [`Self::output_steps`]. It leaves out the steps that the task never created.
    pub async fn output_results(
        &self,
        task: TaskId,
        steps: &[StepIndex],
        most: Option<usize>,
    ) -> Result<Measured<(StepIndex, Payload)>, Error> {
        let ids: Vec<_> = steps.iter().copied().map(StepId::from).collect();
        let results = self.results(task, &ids, most).await?;
        let sizes = || results.bytes.iter().copied();
        if sizes().sum::<usize>() > MAX_OUTPUT_BYTES || sizes().any(|bytes| bytes > MAX_LIST_BYTES) {
            return Err(Error::OutputTooLarge);
        }
        let exists =
            |result: &StoredResult| result.value.is_some() || result.state.is_some_and(StepState::exists);
        Ok(results.map(|results| {
            let existing = steps.iter().zip(results).filter(|(_, result)| exists(result));
            existing
                .map(|(step, result)| (*step, result.into_payload().unwrap_or_else(Payload::null)))
                .collect()
        }))
    }

    /// Every template, and whether its description is too long to come with it.
    pub async fn abridged_templates(&self) -> Result<Vec<(TemplateSummary, bool)>, Error> {
        Ok(self.db.templates_within(LISTED_DESCRIPTION_BYTES).await?)
    }

    /// Some of [`Self::abridged_templates`], with their descriptions.
    pub async fn restore_templates(
        &self,
        templates: &[(TemplateSummary, bool)],
        most: Option<usize>,
    ) -> Result<Measured<TemplateSummary>, Error> {
        let abridged: Vec<_> = templates
            .iter()
            .filter(|(_, is_abridged)| *is_abridged)
            .map(|(it, _)| (&*it.namespace, &*it.name, &*it.version))
            .collect();
        let descriptions = spread(self.db.descriptions(&abridged, most).await?, templates, |it| it.1);
        let restore = |((template, _), found): (&(TemplateSummary, bool), Option<_>)| TemplateSummary {
            description: found.unwrap_or_else(|| template.description.clone()),
            ..template.clone()
        };
        Ok(descriptions.map(|found| templates.iter().zip(found).map(restore).collect()))
    }

    async fn results(
        &self,
        task: TaskId,
        steps: &[StepId],
        most: Option<usize>,
    ) -> Result<Measured<StoredResult>, Error> {
        all_of(task, steps, self.db.results(task, steps, most).await?)
    }
}

/// Turns the answer for those of `items` that were read into one for all of them.
pub(super) fn spread<I, T>(
    answer: Measured<T>,
    items: &[I],
    was_read: impl Fn(&I) -> bool,
) -> Measured<Option<T>> {
    fn placed<I, V>(
        values: Vec<V>,
        items: &[I],
        was_read: impl Fn(&I) -> bool,
    ) -> impl Iterator<Item = Option<V>> {
        let mut values = values.into_iter();
        items.iter().map(move |item| was_read(item).then(|| values.next()).flatten())
    }
    Measured {
        bytes: placed(answer.bytes, items, &was_read).map(Option::unwrap_or_default).collect(),
        values: answer.values.map(|values| placed(values, items, &was_read).collect()),
    }
}

/// Fails if retention has deleted some of what was asked for.
fn all_of<K, T>(task: TaskId, asked: &[K], answer: Measured<T>) -> Result<Measured<T>, Error> {
    if answer.bytes.len() == asked.len() { Ok(answer) } else { Err(Error::UnknownTask(task)) }
}
