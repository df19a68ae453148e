//! What the validator says about a template.

mod report;
mod wording;

pub(super) use self::report::{Location, Position, Report, Source};
pub(super) use self::wording::{NameSuggester, advice, excerpt, name, nearest, quoted};

use std::fmt;

use serde::{Serialize, Serializer};

/// An error makes the template invalid, and a warning does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Error => "error",
            Self::Warning => "warning",
        })
    }
}

macro_rules! codes {
    ($($severity:ident { $($variant:ident = $text:literal,)+ })+) => {
        /// The kind of a finding. `docs/templates.md` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $($($variant,)+)+
        }

        impl Code {
            #[cfg(test)]
            pub(super) const ALL: &[Self] = &[$($(Self::$variant,)+)+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $($(Self::$variant => $text,)+)+
                }
            }

            pub fn severity(self) -> Severity {
                match self {
                    $($(Self::$variant)|+ => Severity::$severity,)+
                }
            }
        }
    };
}

codes! {
    Error {
        Syntax = "SYNTAX",
        InvalidField = "INVALID_FIELD",
        InvalidName = "INVALID_NAME",
        NoSteps = "NO_STEPS",
        DuplicateStepName = "DUPLICATE_STEP_NAME",
        MissingDepRef = "MISSING_DEP_REF",
        SelfDependency = "SELF_DEPENDENCY",
        CycleDetected = "CYCLE_DETECTED",
        EmptyCallable = "EMPTY_CALLABLE",
        BatchWithoutWorker = "BATCH_WITHOUT_WORKER",
        BatchWorkerOwner = "BATCH_WORKER_OWNER",
        BadWorkerTemplate = "BAD_WORKER_TEMPLATE",
        DependsOnBatchWorker = "DEPENDS_ON_BATCH_WORKER",
        InvalidSchema = "INVALID_SCHEMA",
        DuplicateTemplate = "DUPLICATE_TEMPLATE",
        LimitExceeded = "LIMIT_EXCEEDED",
    }
    Warning {
        UnknownKey = "UNKNOWN_KEY",
        DuplicateDependency = "DUPLICATE_DEPENDENCY",
        DecisionWithoutBranches = "DECISION_WITHOUT_BRANCHES",
        NothingToConverge = "NOTHING_TO_CONVERGE",
        UnusedBatchConfig = "UNUSED_BATCH_CONFIG",
        UnknownWorkerName = "UNKNOWN_WORKER_NAME",
        BackoffAboveCap = "BACKOFF_ABOVE_CAP",
        UnknownOverrideStep = "UNKNOWN_OVERRIDE_STEP",
        UnusualEventName = "UNUSUAL_EVENT_NAME",
        CompositionNotRun = "COMPOSITION_NOT_RUN",
        NeedsServerSideApply = "NEEDS_SERVER_SIDE_APPLY",
        TooLargeForKubernetes = "TOO_LARGE_FOR_KUBERNETES",
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// One error or warning: what is wrong, where, and how to fix it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub severity: Severity,
    pub code: Code,
    /// The field as the source spells it, such as `steps[2].depends_on[0]`. Empty for a whole document.
    pub path: String,
    pub step: Option<String>,
    pub file: Option<String>,
    pub line: Option<usize>,
    pub message: String,
}

/// One line: `orders.yaml:12: error[CODE] steps[2].retry (step "ship"): message`.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        write!(f, "{}[{}]", self.severity, self.code)?;
        if !self.path.is_empty() {
            write!(f, " {}", self.path)?;
        }
        let step = self.step.as_deref().map(|name| format!("step {}", quoted(name)));
        if let Some(step) = step.filter(|step| !self.message.contains(step)) {
            write!(f, " ({step})")?;
        }
        write!(f, ": {}", self.message)
    }
}

/// Findings in file order. Where there are too many to keep, warnings are left out before errors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    pub(super) kept: Vec<Finding>,
    pub(super) omitted: usize,
}

impl Findings {
    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.kept.iter()
    }

    pub fn errors(&self) -> impl Iterator<Item = &Finding> {
        self.iter().filter(|finding| finding.severity == Severity::Error)
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Finding> {
        self.iter().filter(|finding| finding.severity == Severity::Warning)
    }

    pub fn has_errors(&self) -> bool {
        self.errors().next().is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    /// How many findings were left out of [`iter`](Self::iter) because there were too many.
    pub fn omitted(&self) -> usize {
        self.omitted
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for finding in self.iter() {
            write!(f, "{separator}{finding}")?;
            separator = "\n";
        }
        if self.omitted > 0 {
            write!(f, "\nand {} more", self.omitted)?;
        }
        Ok(())
    }
}

impl std::error::Error for Findings {}
