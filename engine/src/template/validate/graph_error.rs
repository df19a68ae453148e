//! The errors and warnings that involve more than one step, with their messages.

use crate::template::findings::{Code, advice, name, quoted};
use crate::template::model::{MAX_BYTES, MAX_DEPENDENCIES};
use crate::template::read::Field;

#[derive(Debug, thiserror::Error)]
pub(super) enum GraphError<'a> {
    #[error("found {0} dependencies, and the limit is {MAX_DEPENDENCIES}; join wide layers through one step")]
    TooManyDependencies(usize),

    #[error("step {} is defined twice, as steps[{first}] and steps[{second}]; rename one", quoted(.step))]
    RepeatedName { step: &'a str, first: usize, second: usize },

    #[error("step {} lists {} twice, which counts once; remove one", quoted(.step), quoted(.dependency))]
    RepeatedDependency { step: &'a str, dependency: &'a str },

    #[error(
        "step {} depends on {}, which does not exist; {}",
        quoted(.step), quoted(.dependency), advice(*.nearest, "add that step, or remove the dependency")
    )]
    UnknownDependency { step: &'a str, dependency: &'a str, nearest: Option<&'a str> },

    #[error("step {} depends on itself; remove the dependency", quoted(.step))]
    DependsOnItself { step: &'a str },

    #[error(
        "step {} depends on {}, which is a batch_worker; to wait for its batches, give it the type \
         deferred_convergence",
        quoted(.step), quoted(.dependency)
    )]
    DependsOnWorker { step: &'a str, dependency: &'a str },

    #[error(
        "step {} depends on {}, but only one of them is in \"finally\", which runs after all other steps; remove the \
         dependency",
        quoted(.step), quoted(.dependency)
    )]
    DependsAcrossFinally { step: &'a str, dependency: &'a str },

    #[error("each step waits for the next in {}, so none can start; remove a dependency", format_cycle(.0))]
    Cycle(Vec<&'a str>),

    #[error("step {} is a decision with nothing to choose; make its branches depend on it", quoted(.step))]
    NoBranches { step: &'a str },

    #[error(
        "step {} has no decision or batch_worker above it, so it acts as a standard step; remove its type",
        quoted(.step)
    )]
    NothingToConverge { step: &'a str },

    #[error(
        "step {} is batchable but has no worker; add a step of type batch_worker that depends on it",
        quoted(.step)
    )]
    NoWorker { step: &'a str },

    #[error("step {} belongs to no batchable step; make this batch_worker depend on one", quoted(.step))]
    NoOwner { step: &'a str },

    #[error("step {} belongs to {}; give each its own batch_worker", quoted(.step), format_names(.owners))]
    SeveralOwners { step: &'a str, owners: Vec<&'a str> },

    #[error("only a batchable or batch_worker step uses this; set the step's type, or remove it")]
    UnusedBatchConfig,

    #[error("{} is not a batch_worker; {}", quoted(.named), advice(*.nearest, "name a step of that type"))]
    NotAWorker { named: &'a str, nearest: Option<&'a str> },

    #[error(
        "{} is not a batch_worker of step {}; {}",
        quoted(.named), quoted(.step), advice(*.nearest, "name one that depends on it")
    )]
    NotItsWorker { step: &'a str, named: &'a str, nearest: Option<&'a str> },

    #[error(
        "there is no step {}, so this override does nothing; {}",
        quoted(.step), advice(*.nearest, "name a step, or ALL")
    )]
    UnknownOverride { step: &'a str, nearest: Option<&'a str> },

    #[error(
        "the overrides for ALL add {0} bytes, and the limit is {MAX_BYTES}; name the steps that need them"
    )]
    OverridesTooLarge(usize),
}

impl GraphError<'_> {
    pub(super) fn report(self, field: &Field) {
        field.report(self.code(), self.to_string());
    }

    fn code(&self) -> Code {
        match self {
            Self::TooManyDependencies(_) | Self::OverridesTooLarge(_) => Code::LimitExceeded,
            Self::RepeatedName { .. } => Code::DuplicateStepName,
            Self::RepeatedDependency { .. } => Code::DuplicateDependency,
            Self::UnknownDependency { .. } | Self::DependsAcrossFinally { .. } => Code::MissingDepRef,
            Self::DependsOnItself { .. } => Code::SelfDependency,
            Self::DependsOnWorker { .. } => Code::DependsOnBatchWorker,
            Self::Cycle(_) => Code::CycleDetected,
            Self::NoBranches { .. } => Code::DecisionWithoutBranches,
            Self::NothingToConverge { .. } => Code::NothingToConverge,
            Self::NoWorker { .. } => Code::BatchWithoutWorker,
            Self::NoOwner { .. } | Self::SeveralOwners { .. } => Code::BatchWorkerOwner,
            Self::UnusedBatchConfig => Code::UnusedBatchConfig,
            Self::NotAWorker { .. } => Code::BadWorkerTemplate,
            Self::NotItsWorker { .. } => Code::UnknownWorkerName,
            Self::UnknownOverride { .. } => Code::UnknownOverrideStep,
        }
    }
}

fn format_cycle(steps: &[&str]) -> String {
    steps.iter().chain(steps.first()).map(|step| name(step)).collect::<Vec<_>>().join(" → ")
}

fn format_names(steps: &[&str]) -> String {
    steps.iter().map(|step| quoted(step)).collect::<Vec<_>>().join(" and ")
}
