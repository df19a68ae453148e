//! One suite for every language, against the handlers that `tests/conformance/README.md` lists.
//!
//! A test is one group of cases in one language. Its cases take turns on one PostgreSQL and one server, each with a
//! namespace and workers of its own, and a failure names every case that failed.

/// Runs these cases in turn, on a server with these flags.
macro_rules! cases {
    ($language:expr, $flags:expr, [$($case:ident),+ $(,)?]) => {{
        let mut group = super::case::CaseGroup::start($language, $flags).await;
        $(group.run(stringify!($case), $case).await;)+
        group.finish().await;
    }};
}

mod case;
mod concurrency;
mod delivery;
mod events;
mod faults;
mod handlers;
mod helpers;
mod large_values;
mod packages;
mod processes;
mod relay;
mod stopping;
mod threads;
mod values;
mod workflows;

/// A module for the language, with a test for each group of cases.
macro_rules! suite {
    ($module:ident, $language:ident $(, $group:ident)*) => {
        mod $module {
            suite!(@tests $language, concurrency, delivery, events, faults, handlers, helpers, large_values, values, workflows $(, $group)*);
        }
    };
    (@tests $language:ident $(, $group:ident)+) => {$(
        #[tokio::test]
        async fn $group() {
            super::$group::run(crate::support::Language::$language).await;
        }
    )+};
}

suite!(python, Python, packages, processes, stopping, threads);
suite!(ruby, Ruby, packages, processes, stopping, threads);
suite!(rust, Rust);
suite!(typescript, TypeScript, packages, processes, stopping);
