//! A task and its children on the real engine, reached as users and workers reach them. It knows none of the rules.

use std::collections::{BTreeMap, HashMap};

use chrono::{TimeDelta, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use super::event::{Action, Answer, Event};
use super::reference::Family;
use super::template::{Definition, Template};
use super::workers::Workers;
use crate::support::{Api, Server, System, eventually, text, with};

/// Longer than a scenario, so that maintenance cannot be what moves a task on. A chore's timer is due after this long.
pub(crate) const LONG_LEASE: &str = "--lease=20m";

/// For a namespace: whether the engine has nothing left to do, each task's version, the tokens of the claims, and how
/// many signals are kept. The notice that a child has ended, or that a signal may be kept, is not counted as work. It
/// stays until its timer is due if it turns out to change nothing.
const PROGRESS: &str = "
    WITH own AS (SELECT id AS task_id FROM tasker.tasks WHERE namespace = $1)
    SELECT NOT EXISTS (SELECT FROM tasker.queue WHERE namespace = $1 AND callable = 'raw')
           AND NOT EXISTS (SELECT FROM tasker.timers JOIN own USING (task_id)
                           WHERE due_at < now() + CASE WHEN version < 0 THEN interval '0' ELSE '30 minutes' END),
           (SELECT json_object_agg(task_id, version) FROM tasker.task_progress JOIN own USING (task_id))::text,
           ARRAY(SELECT token FROM tasker.claims JOIN own USING (task_id)),
           (SELECT count(*) FROM tasker.kept_signals WHERE namespace = $1 AND task_id IS NULL)";

const WAITS_END: &str = "
    UPDATE tasker.timers SET due_at = now() WHERE task_id = $1::uuid AND due_at > now() + interval '30 minutes'";

pub(crate) struct Driver<'a> {
    system: &'a System,
    namespace: String,
    pub workers: Workers,
    /// By the path that the reference knows it by.
    pub tasks: BTreeMap<String, SeenTask>,
    /// By UUID, those that the namespace has.
    pub versions: HashMap<String, i64>,
    pub kept_signals: usize,
}

#[derive(Default)]
pub(crate) struct SeenTask {
    pub uuid: String,
    /// In the form of the reference's.
    pub view: Value,
    version: i64,
    /// As the API gives them.
    steps: Value,
}

impl<'a> Driver<'a> {
    pub(crate) async fn start(
        system: &'a System,
        servers: &[Server; 2],
        namespace: String,
        template: &Template,
        delay: Option<Delay>,
    ) -> Self {
        let workers = Workers::connect(servers, &namespace).await;
        for template in template.with_descendants() {
            servers[0].register_whole(with(template.to_json(), json!({ "namespace": namespace }))).await;
        }
        let request =
            json!({ "namespace": namespace, "name": template.name, "context": Definition::context() });
        let start = match delay {
            None => json!({}),
            Some(Delay::For) => json!({ "delay": "1h" }),
            Some(Delay::Until) => json!({ "start_at": Utc::now() + TimeDelta::hours(1) }),
        };
        let root =
            SeenTask { uuid: servers[0].create_with(with(request, start)).await, ..SeenTask::default() };
        let tasks = [(Family::ROOT.into(), root)].into();
        Self { system, namespace, workers, tasks, versions: HashMap::new(), kept_signals: 0 }
    }

    /// Anything but a report, which is for `workers` to send.
    pub(crate) async fn send(&self, api: &Api, path: &str, event: &Event) -> Answer {
        let SeenTask { uuid, steps, .. } = &self.tasks[path];
        let task = format!("/v1/tasks/{uuid}");
        let post = |path: String| api.request(Method::POST, &path);
        let request = match event {
            Event::Report { .. } => unreachable!(),
            Event::Cancel { force } => api.request(Method::DELETE, &format!("{task}?force={force}")),
            Event::Fail => post(format!("{task}/fail")).json(&json!({ "reason": "as planned" })),
            Event::Signal { step, output } => {
                post(format!("{task}/signals/{}", step.replace('#', "%23"))).json(&output.to_json())
            }
            Event::KeyedSignal { key, output } => {
                post(format!("/v1/signals/{}/{key}", self.namespace)).json(&output.to_json())
            }
            Event::Manual { step, action } => {
                let step = format!("{task}/workflow_steps/{}", text(&steps[step]["step_uuid"]));
                api.request(Method::PATCH, &step).json(&manual_action(action))
            }
            Event::TimePasses => {
                sqlx::query(WAITS_END).bind(uuid).execute(&self.system.sql).await.unwrap();
                return Answer::Nothing;
            }
            Event::Stall => {
                self.system.stall(uuid, "1 day").await;
                return Answer::Nothing;
            }
        };
        Answer::Http(Api::send(request).await.0)
    }

    /// Waits until the engine has nothing left to do, and reads the tasks that have changed. Returns whether any has.
    pub(crate) async fn observe(&mut self, api: &Api) -> bool {
        let mut has_changed = false;
        eventually("the engine to come to rest", async || {
            loop {
                let progress =
                    sqlx::query_as::<_, (bool, String, Vec<i64>, i64)>(PROGRESS).bind(&self.namespace);
                let (is_still, versions, tokens, kept) = progress.fetch_one(&self.system.sql).await.unwrap();
                (self.versions, self.kept_signals) =
                    (serde_json::from_str(&versions).unwrap(), kept as usize);
                if !is_still {
                    return false;
                }
                self.workers.until_given(&tokens).await;
                // Reading takes time, so it ends with a look at the versions that finds nothing to read.
                if !self.read_changed_tasks(api).await {
                    return true;
                }
                has_changed = true;
            }
        })
        .await;
        has_changed
    }

    async fn read_changed_tasks(&mut self, api: &Api) -> bool {
        let changed =
            self.tasks.iter().filter(|(_, task)| self.versions.get(&task.uuid) != Some(&task.version));
        let changed: Vec<_> = changed.map(|(path, task)| (path.clone(), task.uuid.clone())).collect();
        for (path, uuid) in &changed {
            let dead_letter = format!("/v1/dlq/task/{uuid}");
            let (task, steps, (_, dead_letter)) =
                tokio::join!(api.task(uuid), api.steps(uuid), api.get(&dead_letter));
            let mut view = pick(&task, &["status", "phase", "failure", "output", "tags", "execution_status"]);
            if task["status"] == "complete" && task.get("output").is_none() {
                view["output"] = api.get(&format!("/v1/tasks/{uuid}/output")).await.1;
            }
            let step_views =
                steps.as_object().unwrap().iter().map(|(name, step)| (name, self.step_view(path, step)));
            let derived = json!({
                "is_scheduled": task["starts_at"].is_string(),
                "is_explained": task["waiting_on"] != json!([]),
                "steps": step_views.collect::<Value>(),
                "dead_letter": dead_letter["resolution_status"],
            });
            let counts = pick(&task, &["total_steps", "completed_steps", "failed_steps", "ready_steps"]);
            let (view, version) =
                (with(with(view, counts), derived), self.versions.get(uuid).copied().unwrap_or(0));
            self.tasks.insert(path.clone(), SeenTask { uuid: uuid.clone(), view, version, steps });
        }
        !changed.is_empty()
    }

    fn step_view(&mut self, path: &str, step: &Value) -> Value {
        let child =
            step["child_task_uuid"].as_str().map(|uuid| self.path_of_child(path, text(&step["name"]), uuid));
        let derived = json!({
            "tolerated": step["tolerated"] == true,
            "result": step["results"]["result"],
            "error_type": step["results"]["error"]["error_type"],
            "child": child,
        });
        with(pick(step, &["current_state", "attempts", "total_parents", "completed_parents"]), derived)
    }

    /// A child that is new is read next.
    fn path_of_child(&mut self, parent: &str, step: &str, uuid: &str) -> String {
        let mut paths = (1..).map(|number| format!("{parent}/{step}@{number}"));
        let path = paths.find(|path| self.tasks.get(path).is_none_or(|task| task.uuid == uuid)).unwrap();
        self.tasks
            .entry(path.clone())
            .or_insert_with(|| SeenTask { uuid: uuid.into(), ..SeenTask::default() });
        path
    }

    /// The resolution of each of a task's entries, oldest first.
    pub(crate) async fn dead_letters(&self, path: &str) -> Vec<String> {
        let entries = "SELECT replace(initcap(status), '_', '') FROM tasker.dead_letters
                       WHERE task_id = $1::uuid ORDER BY created_at";
        sqlx::query_scalar(entries).bind(&self.tasks[path].uuid).fetch_all(&self.system.sql).await.unwrap()
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Delay {
    For,
    Until,
}

fn pick(object: &Value, keys: &[&str]) -> Value {
    keys.iter().map(|&key| (key, object[key].clone())).collect()
}

fn manual_action(action: &Action) -> Value {
    let action = match action {
        Action::Reset => json!({ "action_type": "reset_for_retry", "reset_by": "test" }),
        Action::Resolve => json!({ "action_type": "resolve_manually", "resolved_by": "test" }),
        Action::Complete(output) => json!({
            "action_type": "complete_manually",
            "completed_by": "test",
            "completion_data": { "result": output.to_json() },
        }),
    };
    with(action, json!({ "reason": "as planned" }))
}
