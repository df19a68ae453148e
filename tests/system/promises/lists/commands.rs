//! A program's commands, flags and variables, read from its help.

use std::path::Path;
use std::process::Command;

use super::Names;

/// A command's members are `--flag`, `--flag=CHOICE`, `-f=--flag`, `$VARIABLE=--flag` and `argument1`.
pub(crate) fn list(program: &Path, hidden_commands: &[&str]) -> Names {
    let mut names = Names::default();
    let mut pending = Vec::from_iter([""].iter().chain(hidden_commands).map(|it| it.to_string()));
    while let Some(command) = pending.pop() {
        let mut help = Command::new(program);
        // So wide that no entry wraps.
        help.env_clear().env("COLUMNS", "10000").args(command.split_whitespace()).arg("-h");
        let help = help.output().unwrap();
        assert!(help.status.success(), "{program:?} has no command `{command}`");

        let (mut members, mut arguments) = (Vec::new(), 0);
        for (heading, entry) in entries(&String::from_utf8(help.stdout).unwrap()) {
            match (heading, entry.split_whitespace().next().unwrap()) {
                ("Commands:", "help") => {}
                ("Commands:", name) => pending.push(format!("{command} {name}").trim().into()),
                ("Arguments:", _) => {
                    arguments += 1;
                    members.extend(with_details(&format!("argument{arguments}"), &entry));
                }
                (_, first) if first.starts_with('-') => {
                    let flag = entry.split_whitespace().find(|word| word.starts_with("--")).unwrap();
                    let flag = flag.split(['[', '=', '.']).next().unwrap();
                    members.extend(first.strip_suffix(',').map(|short| format!("{short}={flag}")));
                    members.extend(with_details(flag, &entry));
                }
                _ => {}
            }
        }
        names.add(format!("{} {command}", program.file_name().unwrap().display()).trim(), members);
    }
    names
}

/// Each entry of a page of help, on one line, with the heading that it is under.
fn entries(help: &str) -> Vec<(&str, String)> {
    /// The text that describes an entry is indented further than this.
    const ENTRY_INDENT: usize = 6;
    let (mut heading, mut entries) = ("", Vec::<(&str, String)>::new());
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        match (line.len() - line.trim_start().len(), entries.last_mut()) {
            (0, _) => heading = line,
            (indent, Some((_, entry))) if indent > ENTRY_INDENT => entry.extend([" ", line.trim()]),
            _ => entries.push((heading, line.trim().into())),
        }
    }
    entries
}

/// The flag or argument, its variable and its choices.
fn with_details(name: &str, entry: &str) -> Vec<String> {
    let detail = |label| entry.split_once(label).map(|(_, rest)| rest.split([']', '=']).next().unwrap());
    let variable = detail("[env: ").map(|variable| format!("${variable}={name}"));
    let choices = detail("[possible values: ").into_iter().flat_map(|choices| choices.split(", "));
    choices.map(|choice| format!("{name}={choice}")).chain(variable).chain([name.into()]).collect()
}
