//! What a template can express: dependencies, data, retries, branches, loops, waits, child tasks and clean-up.

mod batches;
mod checkpoints;
mod children;
mod conditions;
mod decisions;
mod dependencies;
mod expressions;
mod maps;
mod model;
mod random_graphs;
mod retries;
mod rounds;
mod sagas;
mod signal_keys;
mod signals;
mod sleeps;
mod starts;
mod traps;
