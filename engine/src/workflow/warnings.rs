//! Warnings about a valid template that may not behave as its author expects.

use super::policy::event_queue;
use crate::template::{Builtin, CompiledEvent, Revision};

const MAX_OF_A_KIND: usize = 10;

/// Warnings to give when the revision is registered.
pub fn registration_warnings(revision: &Revision) -> Vec<String> {
    (unknown_builtins(revision).take(MAX_OF_A_KIND))
        .chain(unusable_settings(revision).take(MAX_OF_A_KIND))
        .chain(repeated_events(revision).take(MAX_OF_A_KIND))
        .chain(renamed_queue(revision))
        .collect()
}

fn unknown_builtins(revision: &Revision) -> impl Iterator<Item = String> {
    let is_unknown = |callable: &&str| callable.starts_with("builtin.") && Builtin::named(callable).is_none();
    revision.callables().into_iter().filter(is_unknown).map(|callable| {
        format!(
            "there is no {callable:?}, so its steps will wait; \
             the built-in handlers are echo, exec, http, sleep, signal and task"
        )
    })
}

/// The validator lets a built-in handler's setting be left to the environments, and this one may not set it.
fn unusable_settings(revision: &Revision) -> impl Iterator<Item = String> {
    revision.template().written_steps().flat_map(|step| {
        let settings =
            Builtin::named(&step.handler.callable).into_iter().flat_map(|builtin| builtin.settings);
        let problems = settings.filter_map(|setting| setting.problem_in(step));
        problems.map(|problem| format!("in this environment, {problem}"))
    })
}

fn repeated_events(revision: &Revision) -> impl Iterator<Item = String> {
    let steps = revision.template().written_steps().zip(revision.steps());
    steps.filter(|(written, compiled)| written.publishes_events.len() > compiled.events.len()).map(
        |(step, _)| {
            format!("step {:?} lists an event twice, and only the last counts; remove the other", step.name)
        },
    )
}

fn renamed_queue(revision: &Revision) -> Option<String> {
    let (namespace, queue) = (revision.namespace(), event_queue(revision.namespace()));
    let publishes = revision.steps().iter().flat_map(|step| &step.events).any(CompiledEvent::is_durable);
    (publishes && queue != format!("{namespace}_domain_events"))
        .then(|| format!("no queue can be named after {namespace:?}, so its durable events go to {queue:?}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::revision;

    #[test]
    fn a_mistyped_builtin_earns_a_warning_and_a_real_one_does_not() {
        let notes = registration_warnings(&revision(
            "steps: [{name: a, handler: builtin.ecko}, {name: b, handler: builtin.signal}]",
        ));
        assert!(matches!(&notes[..], [only] if only.contains("builtin.ecko")), "{notes:?}");
    }

    #[test]
    fn a_url_that_only_another_environment_sets_earns_a_warning() {
        let notes = registration_warnings(&revision(
            "steps: [{name: a, handler: builtin.http}]\n\
             environments: {moon: {steps: [{name: a, handler: {initialization: {url: 'http://moon'}}}]}}",
        ));
        assert!(
            matches!(&notes[..], [only] if only.contains(r#"step "a" needs a whole "url""#)),
            "{notes:?}"
        );
    }

    #[test]
    fn of_two_events_with_one_name_the_last_counts() {
        let events = "[{name: a.done}, {name: a.done, delivery_mode: fast}]";
        let revision = revision(&format!("steps: [{{name: a, handler: work, publishes_events: {events}}}]"));
        assert!(matches!(&revision.steps()[0].events[..], [only] if !only.is_durable()));
        assert!(
            matches!(&registration_warnings(&revision)[..], [only] if only.contains("lists an event twice"))
        );
    }
}
