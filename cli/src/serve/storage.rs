use tasker_engine::orchestrator::{MemoryBudget, Storage};

const STORAGE: &str = "Storage";

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The memory for caches, requests, deliveries and replies. Allow the process a quarter more [default: 200Mi]
    #[arg(long, value_name = "SIZE", env = "TASKER_MEMORY_BUDGET", help_heading = STORAGE)]
    memory_budget: Option<MemoryBudget>,
}

impl Arguments {
    pub(super) fn open(&self) -> anyhow::Result<Storage> {
        let mut storage = Storage::default();
        storage.memory = self.memory_budget.unwrap_or_default();
        Ok(storage)
    }
}
