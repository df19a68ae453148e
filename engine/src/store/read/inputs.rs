use sqlx::{query, query_as};

use crate::store::connection::{Database, Error, RawJson};
use crate::template::Revision;
use crate::workflow::{Claim, Payload, SMALL_BATCH, StepId, StepState, TaskId};

const MAX_BYTES: i64 = 2 << 20;

/// Up to this size, a result is sent to every step that may read it.
pub(crate) const SMALL_INPUT_BYTES: usize = 1 << 10;

/// Something that a handler or an expression is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum InputKey {
    Context(TaskId),
    Result(TaskId, StepId),
    /// An instance's cursor or item, or under a batch worker's own id, the input that its instances share.
    Data(TaskId, StepId),
    /// The `batch_id` of each of a batch worker's instances, in order.
    BatchIds(TaskId, StepId),
    /// Like `BatchIds`, but only if the batch is small.
    FewBatchIds(TaskId, StepId),
    /// How the attempt before this claim failed.
    FailureBefore(Claim),
    CheckpointBefore(Claim),
    /// The value of a step's `input`.
    Input(TaskId, StepId),
    /// The results of a step's instances, in order.
    List(TaskId, StepId),
    /// The `index` and error of each of a step's instances that has failed for good.
    Errors(TaskId, StepId),
    /// A step's `state` and `error`.
    Standing(TaskId, StepId),
    /// When a task was created, and the labels that its children inherit.
    Origin(TaskId),
}

/// A key, and the size above which only its value's size is wanted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WantedInput {
    pub key: InputKey,
    pub max_bytes: Option<usize>,
}

impl From<InputKey> for WantedInput {
    fn from(key: InputKey) -> Self {
        Self { key, max_bytes: None }
    }
}

impl InputKey {
    pub(crate) fn up_to(self, bytes: usize) -> WantedInput {
        WantedInput { key: self, max_bytes: Some(bytes) }
    }

    /// The result of a step that has instances is the list of theirs.
    pub(crate) fn result_of(revision: &Revision, task: TaskId, step: StepId) -> Self {
        let definition = revision.step(step.index());
        let has_instances = definition.flow.for_each.is_some() || definition.batch.is_some();
        if has_instances && step.position().is_none() {
            Self::List(task, step)
        } else {
            Self::Result(task, step)
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct InputValue {
    pub json: Payload,
    /// For a result, the metadata that its handler returned.
    pub metadata: Option<Payload>,
}

/// What is stored under an [`InputKey`].
#[derive(Clone, Debug)]
pub(crate) enum StoredInput {
    Value(InputValue),
    /// A value of about this many bytes, which is more than was wanted.
    Larger(usize),
    /// With the state of the key's step, which may say why.
    Absent(Option<StepState>),
}

pub(crate) struct Input {
    pub value: StoredInput,
    /// The value can never change, so it may be cached. An absent result is not final while its step may still run.
    pub is_final: bool,
}

impl InputValue {
    /// What it takes in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.json.as_str().len() + self.metadata.as_ref().map_or(0, Payload::size)
    }

    /// What a handler would be sent, which is more if the result is in object storage.
    pub(crate) fn size(&self) -> usize {
        self.json.size() + self.metadata.as_ref().map_or(0, Payload::size)
    }
}

impl StoredInput {
    pub(crate) fn into_json(self) -> Option<Payload> {
        if let Self::Value(value) = self { Some(value.json) } else { None }
    }
}

impl From<Payload> for StoredInput {
    fn from(json: Payload) -> Self {
        Self::Value(InputValue { json, metadata: None })
    }
}

/// A step's checkpoint as handlers and the API show it, from a row of `tasker.checkpoints`.
macro_rules! checkpoint_json {
    () => {
        "tasker.checkpoint_json(cursor, items_processed, accumulated_results, at, history)"
    };
}
pub(super) use checkpoint_json;

impl Database {
    pub(crate) async fn holds(&self, Claim { task, step, token }: Claim) -> Result<bool, Error> {
        let find = query("SELECT FROM tasker.claims WHERE task_id = $1 AND step = $2 AND token = $3");
        Ok(self.connect().await?.execute(find.bind(task).bind(step).bind(token)).await? > 0)
    }

    /// Reads a prefix of `wanted`: at least one, and no more than a few megabytes.
    pub(crate) async fn inputs(&self, wanted: &[WantedInput]) -> Result<Vec<Input>, Error> {
        let (kinds, tasks, steps): (Vec<_>, Vec<_>, Vec<_>) = (wanted.iter())
            .map(|wanted| match wanted.key {
                InputKey::Context(task) => ("context", task, None),
                InputKey::Result(task, step) => ("result", task, Some(step)),
                InputKey::Data(task, step) => ("data", task, Some(step)),
                InputKey::BatchIds(task, step) => ("batch_ids", task, Some(step)),
                InputKey::FewBatchIds(task, step) => ("few_batch_ids", task, Some(step)),
                InputKey::FailureBefore(claim) => ("failure", claim.task, Some(claim.step)),
                InputKey::CheckpointBefore(claim) => ("checkpoint", claim.task, Some(claim.step)),
                InputKey::Input(task, step) => ("input", task, Some(step)),
                InputKey::List(task, step) => ("list", task, Some(step)),
                InputKey::Errors(task, step) => ("errors", task, Some(step)),
                InputKey::Standing(task, step) => ("standing", task, Some(step)),
                InputKey::Origin(task) => ("origin", task, None),
            })
            .collect();
        let limits: Vec<_> = wanted.iter().map(|wanted| wanted.max_bytes.map(|bytes| bytes as i64)).collect();
        let read = query_as("SELECT * FROM tasker.inputs_of($1, $2, $3, $4, $5, $6)");
        let read =
            read.bind(kinds).bind(tasks).bind(steps).bind(limits).bind(MAX_BYTES).bind(SMALL_BATCH as i64);
        let rows: Vec<InputRow> = self.connect().await?.all(read).await?;
        Ok(rows.into_iter().map(Input::from).collect())
    }
}

#[derive(sqlx::FromRow)]
struct InputRow(Option<RawJson>, Option<RawJson>, Option<StepState>, Option<i64>, Option<i64>, bool);

impl From<InputRow> for Input {
    fn from(InputRow(value, metadata, state, unsent_bytes, result_bytes, is_final): InputRow) -> Self {
        let value = match (value, unsent_bytes) {
            (Some(json), _) => StoredInput::Value(InputValue {
                json: Payload::stored(json.0).of_size(result_bytes.unwrap_or_default() as usize),
                metadata: metadata.map(|json| Payload::stored(json.0)),
            }),
            (None, Some(bytes)) => StoredInput::Larger(bytes as usize),
            (None, None) => StoredInput::Absent(state),
        };
        Self { value, is_final }
    }
}
