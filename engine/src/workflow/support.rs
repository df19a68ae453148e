//! The parts of a valid template that this engine does not act on, so that none is ignored in silence.

use crate::template::Revision;

const BUILTINS: [&str; 2] = ["builtin.echo", "builtin.exec"];

/// Warnings to give when the revision is registered.
pub fn notes(revision: &Revision) -> Vec<String> {
    let is_unknown_builtin =
        |callable: &&str| callable.starts_with("builtin.") && !BUILTINS.contains(callable);
    let unknown = revision.callables().into_iter().filter(is_unknown_builtin).take(10).map(|callable| {
        format!("there is no {callable:?}, so its steps will wait; the built-in handlers are echo, exec, sleep and signal")
    });
    let publishes = revision.steps().iter().any(|step| step.publishes_events);
    let events = publishes
        .then(|| "`publishes_events` is stored, but this version of Tasker publishes no events".into());
    unknown.chain(events).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::revision;

    #[test]
    fn a_mistyped_builtin_earns_a_warning_and_a_real_one_does_not() {
        let notes =
            notes(&revision("steps: [{name: a, handler: builtin.ecko}, {name: b, handler: builtin.signal}]"));
        assert!(matches!(&notes[..], [only] if only.contains("builtin.ecko")), "{notes:?}");
    }
}
