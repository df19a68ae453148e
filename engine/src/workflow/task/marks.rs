use serde::{Deserialize, Serialize};

/// What a step's state does not say. A step of a template from 0.1.0 has none of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, sqlx::Type)]
#[sqlx(transparent)]
pub(crate) struct Marks(i32);

bitflags::bitflags! {
    impl Marks: i32 {
        /// Its expressions are being evaluated.
        const EVALUATING = 1;
        /// It is a round that waits for the pause before it to end.
        const PAUSING = 1 << 1;
        /// It stands for its instances or its rounds, which do the work.
        const GROUP = 1 << 2;
        /// Its attempt or its child has been told to stop, and has yet to confirm that.
        const STOPPING = 1 << 3;
        /// It is listed under the key of the signal that it awaits.
        const KEYED = 1 << 4;
        /// Its time limit ends its wait, or has.
        const TIMES_OUT = 1 << 5;
        /// These end with the state that they were set in.
        const OF_ONE_STATE = (1 << 6) - 1;

        /// Its `when` held and its input is stored, so another attempt evaluates nothing.
        const PREPARED = 1 << 6;
        /// An attempt may have taken effect, though none has succeeded.
        const EFFECT_UNKNOWN = 1 << 7;
        /// It has failed for good, and its template allows that.
        const TOLERATED = 1 << 8;
        /// Its dependents wait until that failure is undone.
        const AWAITS_UNDO = 1 << 9;
        /// It is the undo of such a failure.
        const EARLY_UNDO = 1 << 10;
        /// The step that it was to be skipped after is done.
        const OVERTAKEN = 1 << 11;
        /// It is clean-up that has failed, and what waited for it has gone on without it.
        const PASSED_OVER = 1 << 12;
        /// It was reset after its last round, and so may have as many again.
        const EXTENDED = 1 << 13;
    }
}

impl Marks {
    /// As they are stored. Null takes no space, and is what release 0.1.0 writes.
    pub(crate) fn or_null(self) -> Option<Self> {
        (!self.is_empty()).then_some(self)
    }

    pub(crate) fn only_if(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}
