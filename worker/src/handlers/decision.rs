use serde::Serialize;

/// The result of a `decision` step. Flatten it into a struct to return other keys beside it.
#[derive(Clone, Debug, Serialize)]
pub struct Decision {
    decision_point_outcome: DecisionOutcome,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum DecisionOutcome {
    CreateSteps { step_names: Vec<String> },
    NoBranches,
}

impl Decision {
    /// Creates these steps, and the paths that continue from them.
    pub fn route(steps: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            decision_point_outcome: DecisionOutcome::CreateSteps {
                step_names: steps.into_iter().map(Into::into).collect(),
            },
        }
    }

    /// Creates no branch.
    pub fn skip() -> Self {
        Self { decision_point_outcome: DecisionOutcome::NoBranches }
    }
}
