//! The commands that read the settings file, and the reference of their settings.

use clap::Command;
use tasker_serving::Role;
use tasker_serving::config::{self, Ignored};

const READERS: [(&str, Role); 3] =
    [("serve", Role::Orchestration), ("worker", Role::Worker), ("migrate", Role::Orchestration)];

/// Applies the file only to the command that is about to run. Another command's settings may name variables that
/// are not set.
pub(crate) fn apply(tasker: Command) -> anyhow::Result<(Command, Ignored)> {
    let chosen = std::env::args_os().nth(1).unwrap_or_default();
    let Some((name, role)) = READERS.into_iter().find(|(name, _)| chosen == *name) else {
        return Ok((tasker, Ignored::default()));
    };
    let (configured, ignored) = config::apply(subcommand(&tasker, name).clone(), role)?;
    Ok((tasker.mut_subcommand(name, |_| configured), ignored))
}

pub(crate) fn reference(mut tasker: Command) -> String {
    tasker.build();
    let table = |(name, role): &(&str, Role)| {
        format!("\n## tasker {name}\n\n{}", config::reference(subcommand(&tasker, name), *role))
    };
    let tables: String = READERS[..2].iter().map(table).collect();
    let opening =
        "`make generate` writes this page. [Configuration](configuration.md) says how to give a setting.";
    format!("# Settings\n\n{opening}\n{}", tables.trim_end())
}

fn subcommand<'a>(tasker: &'a Command, name: &str) -> &'a Command {
    tasker.find_subcommand(name).expect("it is one of ours")
}
