use reqwest::Method;
use tasker_protocol::rest::dead_letters::{
    DeadLetter, DeadLetterEdit, DeadLetterEdited, DeadLetterQuery, DeadLetterStats, Investigation,
    LimitQuery, Staleness,
};
use uuid::Uuid;

use crate::{Client, Reply, Result};

impl Client {
    /// Newest first.
    pub async fn list_dead_letters(&self, query: &DeadLetterQuery) -> Result<Reply<Vec<DeadLetter>>> {
        self.send(self.get(&["v1", "dlq"]).query(query)).await
    }

    /// The task's newest entry.
    pub async fn get_dead_letter(&self, task: Uuid) -> Result<Reply<DeadLetter>> {
        self.send(self.get(&["v1", "dlq", "task", &task.to_string()])).await
    }

    /// Changes the entry, and never its task.
    pub async fn edit_dead_letter(
        &self,
        entry: Uuid,
        edit: &DeadLetterEdit,
    ) -> Result<Reply<DeadLetterEdited>> {
        self.send(self.request(Method::PATCH, &["v1", "dlq", "entry", &entry.to_string()]).json(edit)).await
    }

    /// One item for each reason that has entries.
    pub async fn get_dead_letter_stats(&self) -> Result<Reply<Vec<DeadLetterStats>>> {
        self.send(self.get(&["v1", "dlq", "stats"])).await
    }

    /// The pending entries, most urgent first.
    pub async fn list_investigations(&self, query: &LimitQuery) -> Result<Reply<Vec<Investigation>>> {
        self.send(self.get(&["v1", "dlq", "investigation-queue"]).query(query)).await
    }

    /// The tasks in progress, nearest to being stale first.
    pub async fn list_staleness(&self, query: &LimitQuery) -> Result<Reply<Vec<Staleness>>> {
        self.send(self.get(&["v1", "dlq", "staleness"]).query(query)).await
    }
}
