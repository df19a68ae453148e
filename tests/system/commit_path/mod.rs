//! How new tasks and results are stored, what that costs, and how other processes learn of them.

mod commits;
mod costs;
mod modes;
mod overlapping_rounds;
mod query_plans;
mod shortcuts;
