//! How new tasks and results are stored, what that costs, and how other processes learn of them.

mod backlog;
mod commits;
mod costs;
mod many_templates;
mod modes;
mod overlapping_rounds;
mod query_plans;
mod shortcuts;
