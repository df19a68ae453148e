//! Why a handler is not given some of its ancestors' results, so that reading one is never a silent null.

use super::ancestors::{REACH, SMALL_BATCH};
use crate::template::{CompiledStep, StepKind};
use crate::workflow::task::instance_name;

/// Where a batchable step's result has its cursors.
pub(crate) const CURSORS_PATH: [&str; 2] = ["batch_processing_outcome", "cursor_configs"];

/// In the order that a handler's SDK tries them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WhyMissing {
    ResolvedByHand,
    NotChosen,
    /// It failed, was cancelled, or never ran.
    NotCompleted,
    /// The step's `results` leaves it out.
    HeldBack,
    InLargeBatch,
    /// The rest of the result is sent.
    CursorsOfLargeBatch,
    TooDistant,
    /// Stands for every other name, when there are too many distant ancestors to list.
    PerhapsTooDistant,
    /// Stands for every other name, when too many ancestors are held back to list.
    PerhapsHeldBack,
}

/// The ancestors whose results are missing for one reason. `docs/pipe-protocol.md` has the rules for reading it.
#[derive(Debug)]
pub struct MissingResults {
    /// Names, and prefixes that end in `*`.
    pub steps: Vec<String>,
    why: WhyMissing,
}

impl MissingResults {
    /// Adds a step to a list that has one entry for each reason. A batch worker stands for its instances.
    pub(crate) fn add(list: &mut Vec<Self>, step: &CompiledStep, why: WhyMissing) {
        let name =
            if step.kind == StepKind::BatchWorker { instance_name(step, "*") } else { step.name.clone() };
        match list.binary_search_by_key(&why, |entry| entry.why) {
            Ok(position) => list[position].steps.push(name),
            Err(position) => list.insert(position, Self { steps: vec![name], why }),
        }
    }

    pub(crate) fn all_others(why: WhyMissing) -> Self {
        Self { steps: vec!["*".into()], why }
    }

    /// False if there is no result to send.
    pub fn is_withheld(&self) -> bool {
        !matches!(self.why, WhyMissing::ResolvedByHand | WhyMissing::NotChosen | WhyMissing::NotCompleted)
    }

    /// The part of the result that is missing. Empty if all of it is.
    pub fn path(&self) -> &'static [&'static str] {
        if self.why == WhyMissing::CursorsOfLargeBatch { &CURSORS_PATH } else { &[] }
    }

    /// Completes a sentence that begins with the step's name.
    pub fn reason(&self) -> String {
        const DEPEND: &str = "add it to this step's `dependencies`";
        match self.why {
            WhyMissing::ResolvedByHand => "was resolved by hand, and has no result".into(),
            WhyMissing::NotChosen => "is on a branch that was not chosen, and has no result".into(),
            WhyMissing::NotCompleted => "did not complete, and has no result".into(),
            WhyMissing::HeldBack | WhyMissing::PerhapsHeldBack => {
                "is not among this step's `results`, so its result is not sent; list it there, or pass it in `input`".into()
            }
            WhyMissing::InLargeBatch => format!(
                "is in a batch of more than {SMALL_BATCH} instances, whose results are not sent to other instances; \
                 put what this instance needs in its cursor, or make the batches larger"
            ),
            WhyMissing::CursorsOfLargeBatch => format!(
                "made a batch of more than {SMALL_BATCH} instances, so its `cursor_configs` are not sent to \
                 instances; read this instance's own cursor"
            ),
            WhyMissing::TooDistant => {
                format!("is more than {REACH} steps back, so its result is not sent; {DEPEND}")
            }
            WhyMissing::PerhapsTooDistant => {
                format!("is not an ancestor within {REACH} steps, and no older result is sent; {DEPEND}")
            }
        }
    }
}
