//! Polls files for changes. Unlike file-system notifications, polling works on network and container mounts, and
//! with every editor.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

const POLL_INTERVAL: Duration = Duration::from_millis(300);

/// Each file with its size and modification time.
#[derive(Clone, PartialEq)]
pub(super) struct Fingerprint(Vec<(PathBuf, Option<(u64, SystemTime)>)>);

impl Fingerprint {
    pub(super) fn of(files: Vec<PathBuf>) -> Self {
        let stamp = |file: &PathBuf| file.metadata().and_then(|it| Ok((it.len(), it.modified()?))).ok();
        Self(files.into_iter().map(|file| (file.clone(), stamp(&file))).collect())
    }

    /// Returns when the files have changed, and updates the fingerprint.
    pub(super) async fn changed(&mut self, files: impl Fn() -> Vec<PathBuf>) {
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let current = Self::of(files());
            if current != *self {
                *self = current;
                return;
            }
        }
    }
}
