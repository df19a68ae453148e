//! The end of a run: wait for every task to finish or block, gather the evidence, and apply the rules.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::evidence::Evidence;
use super::figures::{cases, disturbances};
use super::installation::Installation;
use super::records::TaskRecord;
use super::rules::violations;
use crate::support::{PATIENCE, System};

const SHOWN: usize = 10;

pub(crate) struct Verdict {
    pub evidence: Evidence,
    pub violations: Vec<String>,
    /// Where the journal and the logs were kept, if a rule was broken.
    kept: Option<PathBuf>,
}

impl Verdict {
    pub(crate) async fn evaluate(installation: Installation, sent: Vec<TaskRecord>) -> Self {
        let evidence = {
            let database = installation.database().await;
            until_finished(&database).await;
            installation.kill_all().await;
            let events = installation.queues.read().await.take(&database, "chaos_domain_events").await;
            Evidence::gather(sent, &installation.journal(), &database.sql, &events).await
        };
        let violations = violations(&evidence);
        let kept = (!violations.is_empty()).then(|| installation.folder.keep());
        Self { evidence, violations, kept }
    }
}

/// Gives up when nothing has moved for long, and leaves it to the rules to say what is stuck.
async fn until_finished(database: &System) {
    const OPEN: &str = "(SELECT FROM tasker.task_progress JOIN tasker.tasks ON id = task_id
          WHERE namespace = 'chaos' AND state NOT IN ('complete', 'blocked_by_failures', 'error', 'cancelled')
          UNION ALL SELECT FROM tasker.timers JOIN tasker.tasks ON id = task_id WHERE namespace = 'chaos'
          UNION ALL SELECT FROM tasker.outbox) AS open";
    let (mut before, mut moved_at) = (0, Instant::now());
    while moved_at.elapsed() < PATIENCE {
        match database.count(OPEN).await {
            0 => return,
            open if open != before => (before, moved_at) = (open, Instant::now()),
            _ => {}
        }
        sleep(Duration::from_millis(250)).await;
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let violations = vec![("violations", self.violations.len())];
        let figures = [disturbances(&self.evidence), cases(&self.evidence), violations].concat();
        figures.iter().try_for_each(|(what, count)| writeln!(f, "{what:40} {count:>8}"))?;
        self.violations.iter().take(SHOWN).try_for_each(|violation| writeln!(f, "  {violation}"))?;
        self.kept
            .iter()
            .try_for_each(|folder| writeln!(f, "the journal and logs are in {}", folder.display()))
    }
}
