//! A task as a graph, with one node for a step and all its instances and rounds.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use chrono::{DateTime, Utc};

use super::outline::{StepRange, StepStatus};
use super::{StepView, TaskView};
use crate::template::{Role, StepIndex};
use crate::workflow::task::{StepId, StepState};

const SHOWN_FIRST: [StepState; 4] =
    [StepState::Error, StepState::WaitingForRetry, StepState::InProgress, StepState::Enqueued];

/// `S` is a step's view, or until that is read its id.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NodeView<S = StepView> {
    pub index: StepIndex,
    /// The step that stands for the others, if there are any.
    pub group: Option<S>,
    /// The step, its instances or else its rounds. An instance that repeats has the state of its open round.
    pub counts: Vec<(StepState, usize)>,
    pub tolerated: usize,
    /// The step itself, or some of its instances and rounds: first those that failed, then those under way.
    pub steps: Vec<S>,
    pub started_at: Option<DateTime<Utc>>,
    pub updated_at: Option<DateTime<Utc>>,
}

impl NodeView {
    pub const MAX_STEPS: usize = 50;
}

impl NodeView<StepId> {
    pub(crate) fn ids(&self) -> impl Iterator<Item = StepId> {
        self.group.iter().chain(&self.steps).copied()
    }

    pub(crate) fn with_views(self, views: &mut HashMap<StepId, StepView>) -> NodeView {
        let Self { index, counts, tolerated, started_at, updated_at, .. } = self;
        let group = self.group.and_then(|id| views.remove(&id));
        let steps: Vec<_> = self.steps.iter().filter_map(|id| views.remove(id)).collect();
        // An outline has the times of instances and rounds only.
        let times = || group.iter().chain(&steps).flat_map(|step| &step.history).map(|(at, _)| *at);
        let (started_at, updated_at) = (times().chain(started_at).min(), times().chain(updated_at).max());
        NodeView { index, group, counts, tolerated, steps, started_at, updated_at }
    }
}

/// The nodes of these steps of the template. The output has one only if it has failed.
pub(crate) fn nodes(task: &TaskView, indices: Range<usize>) -> Vec<NodeView<StepId>> {
    let mut ranges_by_node = vec![Vec::new(); indices.len()];
    for range in task.ranges().iter().filter(|range| indices.contains(&(range.first.index().0 as usize))) {
        ranges_by_node[range.first.index().0 as usize - indices.start].push(*range);
    }
    let is_waited_on = |step: &&StepView| task.waiting_on.iter().flatten().any(|wait| wait.step == step.name);
    let waited_on = task.steps.iter().filter(is_waited_on).map(|step| step.id).collect();
    (indices.map(|index| StepIndex(index as u32)).zip(ranges_by_node))
        .filter(|(index, ranges)| task.revision.step(*index).role != Role::Output || !ranges.is_empty())
        .map(|(index, ranges)| node(index, task.revision.step(index).has_for_each(), ranges, &waited_on))
        .collect()
}

fn node(
    index: StepIndex,
    has_for_each: bool,
    mut ranges: Vec<StepRange>,
    waited_on: &BTreeSet<StepId>,
) -> NodeView<StepId> {
    let started_at = ranges.iter().filter_map(|range| range.first_change_at).min();
    let updated_at = ranges.iter().filter_map(|range| range.last_change_at).max();
    ranges.retain(|range| range.len > 0);
    let whole = ranges.iter().position(|range| range.first.is_of_template());
    let group = whole.filter(|_| ranges.len() > 1).map(|position| ranges.remove(position).first);

    // An instance that repeats is in progress even if its round has failed, so an open round stands for it.
    let is_round_of_instance = |range: &StepRange| has_for_each && range.first.round() > 0;
    let is_open_round =
        |range: &StepRange| is_round_of_instance(range) && urgency(range.status) < SHOWN_FIRST.len();
    let open_rounds = ranges.iter().filter(|range| is_open_round(range)).flat_map(StepRange::ids);
    let replaced: BTreeSet<_> = open_rounds.map(|round| round.in_round(0)).collect();

    let (mut counts, mut tolerated) = (Vec::<(StepState, usize)>::new(), 0);
    for range in ranges.iter().filter(|range| !is_round_of_instance(range) || is_open_round(range)) {
        let steps = range.len as usize - replaced.range(range.first..range.end()).count();
        match counts.iter_mut().find(|(state, _)| *state == range.status.state) {
            Some((_, count)) => *count += steps,
            None => counts.extend((steps > 0).then_some((range.status.state, steps))),
        }
        tolerated += if range.status.is_tolerated() { steps } else { 0 };
    }

    ranges.sort_by_key(|range| {
        (urgency(range.status), Reverse(if has_for_each { 0 } else { range.first.round() }))
    });
    let steps = shown(&ranges, waited_on, &replaced);
    NodeView { index, group, counts, tolerated, steps, started_at, updated_at }
}

/// The first steps of `ranges`. Of two that are as urgent, one that the task waits on comes first.
fn shown(ranges: &[StepRange], waited_on: &BTreeSet<StepId>, replaced: &BTreeSet<StepId>) -> Vec<StepId> {
    let waited =
        ranges.iter().flat_map(|range| waited_on.range(range.first..range.end()).map(move |id| (range, *id)));
    let others = ranges.iter().flat_map(|range| range.ids().map(move |id| (range, id)));
    let candidates = waited.chain(others.filter(|(_, id)| !waited_on.contains(id)));
    let candidates = candidates.filter(|(_, id)| !replaced.contains(id));
    let mut steps: Vec<_> = candidates.take(waited_on.len() + NodeView::MAX_STEPS).collect();
    steps.sort_by_key(|(range, _)| urgency(range.status));
    steps.into_iter().take(NodeView::MAX_STEPS).map(|(_, id)| id).collect()
}

/// Its place in [`SHOWN_FIRST`]. Tolerated failures come after those, and then the rest.
fn urgency(status: StepStatus) -> usize {
    match SHOWN_FIRST.iter().position(|state| *state == status.state) {
        _ if status.is_tolerated() => SHOWN_FIRST.len(),
        place => place.unwrap_or(SHOWN_FIRST.len() + 1),
    }
}
