//! A test target of the operator's package, because cargo gives a test only the programs of its own package.

#[path = "lists/commands.rs"]
mod commands;
mod names;

use names::Names;

#[test]
fn the_operator_keeps_its_commands_flags_and_variables() {
    let current = commands::list(env!("CARGO_BIN_EXE_tasker-operator").as_ref(), &[]);
    current.assert_keeps(&Names::parse(include_str!("0.1.0/operator-commands.txt")));
}
