//! What the engine does for a step between two commits: evaluating its expressions, collecting its child's output, or
//! finding a signal that was kept for it. Each may need reads or take a while, so the committer does none of them.
//!
//! ```text
//! a commit, or a timer ─▶ quick lane ─ over its limits ─▶ large lane ─ over its limits ─▶ slow lane
//!                             └───────────────────────────────┴───────────────────────────────┴─▶ the committer's inbox
//! ```

mod children;
mod evaluation;
mod runner;
mod scope;
mod signals;

pub(super) use self::runner::ChoreRunner;
