//! Prints each figure beside its goal, and decides whether a benchmark fails.

/// A ratio of times, or of rates, fails only if it is worse than its goal by more than this factor. Between runs of the
/// same code such ratios differ by about a quarter. Counts and memory are steady, and get no margin.
const NOISE_MARGIN: f64 = 1.25;

#[derive(Default)]
pub(crate) struct Goals {
    has_failed: bool,
}

impl Goals {
    /// For a count or an amount of memory.
    pub(crate) fn at_most(&mut self, what: &str, figure: f64, limit: f64) {
        self.report(what, figure, &format!("limit {limit}"), figure <= limit, figure <= limit);
    }

    pub(crate) fn time_ratio_at_most(&mut self, what: &str, ratio: f64, goal: f64) {
        let limit = goal * NOISE_MARGIN;
        let terms = format!("goal at most {goal}, fails above {limit:.2}");
        self.report(what, ratio, &terms, ratio <= goal, ratio <= limit);
    }

    pub(crate) fn rate_ratio_at_least(&mut self, what: &str, ratio: f64, goal: f64) {
        let limit = goal / NOISE_MARGIN;
        let terms = format!("goal at least {goal}, fails below {limit:.2}");
        self.report(what, ratio, &terms, ratio >= goal, ratio >= limit);
    }

    pub(crate) fn passed(self) -> bool {
        !self.has_failed
    }

    fn report(&mut self, what: &str, figure: f64, terms: &str, meets_goal: bool, is_within_limit: bool) {
        let outcome = match (meets_goal, is_within_limit) {
            (true, _) => "met",
            (false, true) => "near",
            (false, false) => "FAILED",
        };
        println!("{outcome:6} {what}: {figure:.2} ({terms})");
        self.has_failed |= !is_within_limit;
    }
}
