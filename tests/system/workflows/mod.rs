//! What a template can express: dependencies, retries, decisions, batches, checkpoints, sleeps and signals.

mod batches;
mod checkpoints;
mod decisions;
mod dependencies;
mod model;
mod random_graphs;
mod retries;
mod signals;
mod sleeps;
