//! Figures over many tasks. Nothing here is cached.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::engine::Engine;
use crate::orchestrator::common::Error;
use crate::store::{Fleet, TaskCensus, Throughput, Timeline, Timing, TimingKey, TimingRow};

impl Engine {
    /// It reads a row for every stored task.
    pub async fn census(&self) -> Result<TaskCensus, Error> {
        Ok(self.db.census().await?)
    }

    pub async fn throughput(&self, hours: i32) -> Result<Throughput, Error> {
        Ok(self.db.throughput(hours).await?)
    }

    /// How long the tasks of each template took.
    pub async fn task_timings(&self, hours: i32) -> Result<BTreeMap<TimingKey, Timing>, Error> {
        self.by_subject(self.db.task_timings(hours).await?).await
    }

    /// How long the attempts of each step took.
    pub async fn step_timings(&self, hours: i32) -> Result<BTreeMap<TimingKey, Timing>, Error> {
        self.by_subject(self.db.step_timings(hours).await?).await
    }

    /// The last `count` buckets of time. The newest includes the present moment.
    pub async fn timeline(
        &self,
        width: TimeDelta,
        count: i32,
        namespace: Option<&str>,
    ) -> Result<Timeline, Error> {
        Ok(self.db.timeline(width, count, namespace).await?)
    }

    pub async fn fleet(&self, namespace: Option<&str>) -> Result<Fleet, Error> {
        Ok(self.db.fleet(namespace).await?)
    }

    /// Adds up the timings of all revisions of one version.
    async fn by_subject(&self, rows: Vec<TimingRow>) -> Result<BTreeMap<TimingKey, Timing>, Error> {
        let mut timings = BTreeMap::<_, Timing>::new();
        for TimingRow { revision, position, timing } in rows {
            let revision = self.reader.revision(revision).await?;
            let subject = TimingKey {
                namespace: revision.namespace().into(),
                name: revision.name().into(),
                version: revision.version().into(),
                step: position.map(|position| revision.steps()[position as usize].name.clone()),
            };
            let sum = timings.entry(subject).or_default();
            *sum = sum.and(timing);
        }
        Ok(timings)
    }
}
