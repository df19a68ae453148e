//! Counts of the work that is open, for Prometheus. No finished task is read.

use std::time::Duration;

use sqlx::query_as;

use crate::store::connection::{Database, Error};
use crate::workflow::TaskState;

/// Each count stops here, so that it takes a bounded time.
const MAX_COUNTED: i64 = 100_000;
const MAX_NAMESPACES: i64 = 1000;

#[derive(Clone, Copy, Debug, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub(crate) enum GaugeKind {
    /// By state.
    OpenTasks,
    /// By namespace. A namespace with a template also has a row of 0, so that its gauge is never absent.
    ReadySteps,
    /// By reason.
    DeadLetters,
    OutboxEvents,
    OutboxAgeMs,
    /// By table.
    DeadRows,
    /// In transactions.
    SnapshotAge,
    RetentionLagSeconds,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct GaugeRow {
    pub counted: GaugeKind,
    pub label: String,
    pub count: i64,
}

impl Database {
    pub(crate) async fn count_open_work(&self, retention: Option<Duration>) -> Result<Vec<GaugeRow>, Error> {
        let counts = query_as(
            "SELECT 'open_tasks' AS counted, wanted AS label, (
                 SELECT count(*) FROM (SELECT FROM tasker.task_progress WHERE state = wanted LIMIT $1) AS tasks
             ) AS count FROM unnest($3::text[]) AS wanted
             UNION ALL
             SELECT 'ready_steps', namespace, count(*)
             FROM (SELECT namespace FROM tasker.queue LIMIT $1) AS steps GROUP BY namespace
             UNION ALL
             (SELECT DISTINCT 'ready_steps', namespace, 0 FROM tasker.templates LIMIT $2)
             UNION ALL
             SELECT 'dead_letters', reason, count(*) FROM (
                 SELECT reason FROM tasker.dead_letters WHERE status = 'pending' ORDER BY task_id LIMIT $1
             ) AS pending GROUP BY reason
             UNION ALL
             SELECT 'outbox_events', '', count(*) FROM (SELECT FROM tasker.outbox ORDER BY id LIMIT $1) AS events
             UNION ALL
             SELECT 'outbox_age_ms', '', coalesce((
                 SELECT extract(epoch FROM now() - created_at) * 1000 FROM tasker.outbox ORDER BY id LIMIT 1
             ), 0)::bigint
             UNION ALL
             SELECT 'dead_rows', name, pg_stat_get_dead_tuples(('tasker.' || name)::regclass)
             FROM unnest('{queue, claims, timers, outbox, task_progress}'::text[]) AS name
             UNION ALL
             SELECT 'snapshot_age', '', coalesce(max(age(oldest)), 0) FROM (
                 SELECT unnest(ARRAY[backend_xmin, backend_xid]) FROM pg_stat_activity
                 WHERE datname IS NULL OR datname = current_database()
                 UNION ALL SELECT xmin FROM pg_replication_slots
                 UNION ALL SELECT transaction FROM pg_prepared_xacts
             ) AS holders (oldest) WHERE oldest IS NOT NULL",
        );
        let states = TaskState::OPEN.map(|state| state.to_string());
        let mut db = self.snapshot().await?;
        let mut counts = db.all(counts.bind(MAX_COUNTED).bind(MAX_NAMESPACES).bind(states)).await?;
        if let Some(age) = retention {
            let count = db.retention_lag(age).await?;
            counts.push(GaugeRow { counted: GaugeKind::RetentionLagSeconds, label: String::new(), count });
        }
        db.commit().await?;
        Ok(counts)
    }
}
