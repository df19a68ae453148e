//! Four records of each task, each read at its source: the client's, the handlers', the database's and the
//! event queue's. None passes through the engine's code or its API.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use sqlx::{PgPool, query_as};
use uuid::Uuid;

use super::clients::{Answer, Cancel};
use super::records::{Event, Interruption, Outcome, Run, TaskRecord};
use super::shapes::Shape;

pub(crate) struct Evidence {
    /// By task number.
    pub cases: Vec<TaskRecord>,
    /// The ids of tasks that have runs, outcomes, events or children, but are not in the database.
    pub strays: Vec<Uuid>,
}

/// The evidence while it is gathered. Children follow the planned tasks, each after its parent.
struct Gathering {
    records: Vec<TaskRecord>,
    places: HashMap<Uuid, usize>,
    /// For each child, its parent's place and the step that started it.
    starters: Vec<(usize, String)>,
    neighbors: Vec<(Uuid,)>,
    strays: Vec<Uuid>,
}

impl Evidence {
    /// `cases` have only what their clients know.
    pub(super) async fn gather(
        cases: Vec<TaskRecord>,
        journal: &Path,
        sql: &PgPool,
        events: &[String],
    ) -> Self {
        let neighbors = rows(sql, "SELECT id FROM tasker.tasks WHERE namespace <> 'chaos'").await;
        let (places, starters, strays) = Default::default();
        let mut found = Gathering { records: cases, places, starters, neighbors, strays };
        found.read_tasks(sql).await;
        found.read_steps(sql).await;
        for run in runs(journal) {
            found.attach(run.task, |case| case.runs.push(run));
        }
        for event in events.iter().map(|message| event(message)) {
            found.attach(event.task, |case| case.events.push(event));
        }

        let Gathering { records: mut cases, starters, strays, .. } = found;
        for (parent, step) in starters.into_iter().rev() {
            let child = cases.pop().unwrap();
            cases[parent].children.push((step, child));
        }
        Self { cases, strays }
    }
}

impl Gathering {
    async fn read_tasks(&mut self, sql: &PgPool) {
        let planned = "SELECT id, (context ->> 'number')::integer, coalesce(state, 'none')
                       FROM tasker.tasks LEFT JOIN tasker.task_progress ON task_id = id
                       WHERE namespace = 'chaos' AND context -> 'started_by' IS NULL";
        for (id, number, state) in rows::<(Uuid, i32, String)>(sql, planned).await {
            self.places.insert(id, number as usize);
            self.records[number as usize].stored.push((id, state));
        }
        let children =
            "SELECT id, coalesce(state, 'none'), (by ->> 'task')::uuid, by ->> 'step', by ->> 'shape'
                        FROM tasker.tasks LEFT JOIN tasker.task_progress ON task_id = id,
                            LATERAL (SELECT context -> 'started_by') AS started (by)
                        WHERE by IS NOT NULL ORDER BY created_at";
        for (id, state, parent, step, shape) in
            rows::<(Uuid, String, Uuid, String, String)>(sql, children).await
        {
            let Some(&parent) = self.places.get(&parent) else {
                self.strays.push(parent);
                continue;
            };
            let cancel = if self.records[parent].has_unwound() { Cancel::Possible } else { Cancel::None };
            let child = TaskRecord::new(Shape::named(&shape), Answer::Accepted(id));
            self.places.insert(id, self.records.len());
            self.records.push(TaskRecord { cancel, stored: vec![(id, state)], ..child });
            self.starters.push((parent, step));
        }
    }

    async fn read_steps(&mut self, sql: &PgPool) {
        let open = "SELECT task_id FROM tasker.queue UNION ALL SELECT task_id FROM tasker.claims
                    UNION ALL SELECT task_id FROM tasker.timers UNION ALL SELECT task_id FROM tasker.signal_waits";
        for (task,) in rows::<(Uuid,)>(sql, open).await {
            self.attach(task, |case| case.open_rows += 1);
        }

        let outcomes = "SELECT task_id, step, attempts, error ->> 'error_type',
                               coalesce(result ->> 'run', error ->> 'message')
                        FROM tasker.step_history WHERE result IS NOT NULL OR error IS NOT NULL";
        type Row = (Uuid, i64, i32, Option<String>, Option<String>);
        for (task, id, attempt, error_type, run) in rows::<Row>(sql, outcomes).await {
            let run = run.and_then(|run| run.parse().ok());
            self.attach(task, |case| {
                let outcome = Outcome { step: step_name(case.shape, id), attempt, error_type, run };
                case.outcomes.extend((!case.shape.summaries.contains(&id)).then_some(outcome));
            });
        }

        // An attempt that its worker did not end names that worker, and has lost its token.
        let interruptions = "SELECT task_id, step, attempts, is_lost FROM (
                                 SELECT task_id, step, attempts, state, worker_id IS NOT NULL AND token IS NULL AS is_lost,
                                     lag(worker_id) OVER (PARTITION BY task_id, step ORDER BY version) AS holder, from_state
                                 FROM tasker.step_history
                             ) AS trail
                             WHERE from_state = 'in_progress' AND holder IS NOT NULL AND (is_lost OR state = 'cancelled')";
        for (task, id, attempt, is_lost) in rows::<(Uuid, i64, i32, bool)>(sql, interruptions).await {
            self.attach(task, |case| {
                case.interruptions.push(Interruption { step: step_name(case.shape, id), attempt, is_lost });
            });
        }
    }

    fn attach(&mut self, task: Uuid, add: impl FnOnce(&mut TaskRecord)) {
        match self.places.get(&task) {
            Some(place) => add(&mut self.records[*place]),
            None if self.neighbors.contains(&(task,)) => {}
            None => self.strays.push(task),
        }
    }
}

fn step_name(shape: &Shape, id: i64) -> String {
    shape.steps.iter().find(|step| step.id == id).map_or_else(|| id.to_string(), |step| step.name.clone())
}

async fn rows<T>(sql: &PgPool, query: &'static str) -> Vec<T>
where
    T: for<'r> sqlx::FromRow<'r, sqlx::postgres::PgRow> + Send + Unpin,
{
    query_as(query).fetch_all(sql).await.unwrap()
}

fn event(message: &str) -> Event {
    let message: Value = serde_json::from_str(message).unwrap();
    let (metadata, body) = (&message["metadata"], &message["payload"]);
    let error = &body["execution_result"]["error"];
    let uuid = |value: &Value| value.as_str()?.parse::<Uuid>().ok();
    let outcome = Outcome {
        step: metadata["step_name"].as_str().unwrap().into(),
        attempt: body["task_sequence_step"]["workflow_step"]["attempts"].as_i64().unwrap() as i32,
        error_type: error["error_type"].as_str().map(Into::into),
        run: uuid(&body["payload"]["run"]).or(uuid(&error["message"])),
    };
    Event { id: uuid(&message["event_id"]).unwrap(), task: uuid(&metadata["task_uuid"]).unwrap(), outcome }
}

fn runs(journal: &Path) -> Vec<Run> {
    #[derive(Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Entry {
        Started(Run),
        Ended { id: Uuid, succeeded: Option<bool> },
    }
    let mut runs = HashMap::new();
    for (place, line) in fs::read_to_string(journal).unwrap().lines().enumerate() {
        match serde_json::from_str(line) {
            Ok(Entry::Started(run)) => _ = runs.insert(run.id, Run { started: place, ..run }),
            Ok(Entry::Ended { id, succeeded }) => {
                let run = runs.get_mut(&id).unwrap();
                (run.succeeded, run.ended) = (succeeded, Some(place));
            }
            // A kill can cut an entry short, and then the handler got no further.
            Err(error) => assert!(error.is_eof(), "{line}: {error}"),
        }
    }
    runs.into_values().collect()
}
