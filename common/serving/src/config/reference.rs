use clap::{Arg, Command};

use super::keys::keys_of;
use crate::Role;

/// A Markdown table of every setting of `command`.
pub fn reference(command: &Command, role: Role) -> String {
    let rows: String = command.get_arguments().filter_map(|flag| row(flag, role)).collect();
    format!("| Flag and variable | Default | Meaning | Upstream's key |\n|---|---|---|---|\n{rows}")
}

fn row(flag: &Arg, role: Role) -> Option<String> {
    let code = |text: &str| format!("`{text}`");
    let keys = keys_of(flag, role);
    let upstream = keys.get(1..)?.first().map(|key| code(&key.path)).unwrap_or_default();
    let variable = flag.get_env().map(|name| format!("<br>`{}`", name.display())).unwrap_or_default();

    let help = flag.get_help().map(ToString::to_string).unwrap_or_default().replace('|', "\\|");
    let (meaning, described) = help.split_once(" [default: ").unwrap_or((&help, ""));
    let defaults = flag.get_default_values().iter().map(|value| code(&value.to_string_lossy()));
    let default = defaults.collect::<String>() + described.trim_end_matches(']');
    Some(format!("| `--{}`{variable} | {default} | {meaning}. | {upstream} |\n", flag.get_long()?))
}
