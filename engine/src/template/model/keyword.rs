//! The fields of a template that take one of a few words.

use serde::{Deserialize, Serialize};

/// An enum whose variants are words in a template.
pub(crate) trait Keyword: Copy + 'static {
    /// Each variant with its canonical name.
    const NAMES: &[(&str, Self)];
    /// Other names that a file may use. The Kubernetes resource does not accept them.
    const ALIASES: &[(&str, Self)];
}

/// Declares each word once, for serde, the reader and the resource's schema alike.
macro_rules! keywords {
    ($(
        $(#[$doc:meta])*
        pub enum $name:ident {
            $($(#[$attribute:meta])* $variant:ident = $word:literal $(or $alias:literal)?,)+
        }
    )+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum $name {
            $($(#[$attribute])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            /// The word as a template spells it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl Keyword for $name {
            const NAMES: &[(&str, Self)] = &[$(($word, Self::$variant),)+];
            const ALIASES: &[(&str, Self)] = &[$($(($alias, Self::$variant),)?)+];
        }
    )+};
}

keywords! {
    /// What makes two requests without an idempotency key the same task.
    pub enum IdentityStrategy {
        /// An equal context.
        #[default]
        Strict = "strict",
        /// Nothing: the request must have a key.
        CallerProvided = "caller_provided",
        /// Nothing: every request makes a task.
        AlwaysUnique = "always_unique",
    }

    /// The part that a step plays in its graph.
    pub enum StepKind {
        #[default]
        Standard = "standard",
        /// Chooses which of the steps below it are created.
        Decision = "decision" or "decision_point",
        /// Waits for those of its dependencies that were created.
        DeferredConvergence = "deferred_convergence" or "deferred",
        /// Splits work into batches.
        Batchable = "batchable",
        /// The pattern for the step that each batch gets.
        BatchWorker = "batch_worker",
    }

    /// How the delay grows from one attempt to the next.
    pub enum Backoff {
        #[default]
        Exponential = "exponential",
        Linear = "linear",
        Fibonacci = "fibonacci",
        None = "none",
    }

    /// What happens to a task that passes a staleness limit.
    pub enum StalenessAction {
        #[default]
        Dlq = "dlq",
        Error = "error",
        None = "none",
    }

    /// What a step's failure for good does to its task.
    pub enum TaskFailurePolicy {
        /// The task waits for repair.
        #[default]
        Block = "block",
        /// The task unwinds, and ends in error.
        Fail = "fail",
    }

    /// Whether a step's failure for good holds up its dependents.
    pub enum StepFailurePolicy {
        #[default]
        Continue = "continue",
    }

    /// What a batch worker's handler should do about a bad item.
    pub enum FailureStrategy {
        #[default]
        ContinueOnFailure = "continue_on_failure",
        FailFast = "fail_fast",
        Isolate = "isolate",
    }

    /// The outcomes of a step that publish an event.
    pub enum EventCondition {
        #[default]
        Success = "success",
        Failure = "failure",
        RetryableFailure = "retryable_failure",
        PermanentFailure = "permanent_failure",
        Always = "always",
        /// The step has failed for good, for any reason.
        Exhausted = "exhausted",
    }

    /// How an event reaches its subscribers.
    pub enum DeliveryMode {
        #[default]
        Durable = "durable",
        Fast = "fast",
        /// Both of the others.
        Broadcast = "broadcast",
    }
}
