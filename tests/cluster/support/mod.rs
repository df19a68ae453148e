//! The plumbing under the scenarios. A helper that cannot do its job panics, and says what it last saw.

mod api;
mod authority;
pub(crate) mod chart;
pub(crate) mod fixtures;
mod ledger;
mod namespace;
pub(crate) mod operator;
mod program;
pub(crate) mod runs;
pub(crate) mod schedules;
pub(crate) mod templates;
mod wait;
mod watch;

pub(crate) use self::api::Api;
pub(crate) use self::authority::Authority;
pub(crate) use self::ledger::Ledger;
pub(crate) use self::namespace::Namespace;
pub(crate) use self::program::{REPOSITORY, helm, kubectl};
pub(crate) use self::wait::eventually;
pub(crate) use self::watch::Watch;

/// Asserts that `text` has each of `parts` in it.
#[track_caller]
pub(crate) fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from:\n{text}");
    }
}
