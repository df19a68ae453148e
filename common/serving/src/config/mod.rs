//! The settings file. Each of its keys stands for a flag, and becomes that flag's default. So flags beat the
//! environment, which beats the file, and all three go through one parser.

mod keys;
mod reference;
mod substitute;

use std::collections::BTreeMap;
use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use clap::{Arg, Command};
use toml::{Table, Value};

use self::keys::{Key, keys_of};
pub use self::reference::reference;
use crate::Role;

const PATH_VARIABLE: &str = "TASKER_CONFIG_PATH";
const MAX_BYTES: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[error("cannot use the settings in {}: {cause}", path.display())]
pub struct InvalidConfig {
    path: PathBuf,
    cause: ConfigError,
}

/// No message quotes the file, which may hold secrets.
#[derive(Debug, thiserror::Error)]
enum ConfigError {
    #[error("{0}; check {PATH_VARIABLE}")]
    Unreadable(#[from] io::Error),
    #[error("the file is over 1 MiB")]
    TooLarge,
    #[error("line {line} is not TOML: {reason}")]
    Syntax { line: usize, reason: String },
    #[error("`{key}` needs the variable {variable}; set it, or give a default as ${{{variable}:-DEFAULT}}")]
    Unset { key: String, variable: String },
    #[error("`{key}` is not valid: {reason}")]
    Value { key: String, reason: String },
    #[error("`{0}` and `{1}` are the same setting; remove one")]
    Duplicate(String, String),
}

/// The keys in the file that match no setting.
#[derive(Debug, Default)]
pub struct Ignored(Vec<String>);

impl Ignored {
    /// Call it once logging has started.
    pub fn warn(&self) {
        if !self.0.is_empty() {
            tracing::warn!(keys = self.0.join(" "), "these settings in {PATH_VARIABLE} have no effect");
        }
    }
}

/// Gives `command`'s flags the values in the file that `TASKER_CONFIG_PATH` names, if it names one.
pub fn apply(command: Command, role: Role) -> Result<(Command, Ignored), InvalidConfig> {
    let Some(path) = env::var_os(PATH_VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from) else {
        return Ok((command, Ignored::default()));
    };
    let applied = read(&path).and_then(|text| apply_text(command, role, &text, &|name| env::var(name).ok()));
    applied.map_err(|cause| InvalidConfig { path, cause })
}

fn read(path: &Path) -> Result<String, ConfigError> {
    let text = io::read_to_string(io::Read::take(fs::File::open(path)?, MAX_BYTES + 1))?;
    if text.len() as u64 > MAX_BYTES { Err(ConfigError::TooLarge) } else { Ok(text) }
}

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

fn apply_text(
    mut command: Command,
    role: Role,
    text: &str,
    variables: Variables,
) -> Result<(Command, Ignored), ConfigError> {
    let mut values = parse(text)?;
    for flag in command.get_arguments().cloned().collect::<Vec<_>>() {
        let mut given =
            keys_of(&flag, role).into_iter().filter_map(|key| Some((values.remove(&key.path)?, key)));
        let Some((mut value, key)) = given.next() else { continue };
        if let Some((_, other)) = given.next() {
            return Err(ConfigError::Duplicate(key.path, other.path));
        }
        substitute::within(&mut value, variables)
            .map_err(|variable| ConfigError::Unset { key: key.path.clone(), variable })?;
        let flag_values =
            flag_values(&flag, &key, value).map_err(|reason| ConfigError::Value { key: key.path, reason })?;
        if !flag_values.is_empty() {
            // `--help` would show the value, which may be a secret.
            let is_hidden = flag.get_action().takes_values();
            command = command
                .mut_arg(flag.get_id(), |it| it.default_values(flag_values).hide_default_value(is_hidden));
        }
    }
    let others = if role == Role::Worker { ["orchestration.", "common."].as_slice() } else { &["worker."] };
    let ignored = values.into_keys().filter(|key| !others.iter().any(|section| key.starts_with(section)));
    Ok((command, Ignored(ignored.collect())))
}

/// Flattens the file to a map from dotted keys to values.
fn parse(text: &str) -> Result<BTreeMap<String, Value>, ConfigError> {
    let text = substitute::quote_bare(text.trim_start_matches('\u{feff}'));
    let table: Table = text.parse().map_err(|error: toml::de::Error| {
        let line = text[..error.span().map_or(0, |span| span.start)].matches('\n').count() + 1;
        ConfigError::Syntax { line, reason: error.message().into() }
    })?;
    let (mut values, mut pending) = (BTreeMap::new(), Vec::from_iter(table));
    while let Some((key, value)) = pending.pop() {
        match value {
            Value::Table(table) => {
                pending.extend(table.into_iter().map(|(name, value)| (format!("{key}.{name}"), value)))
            }
            value => drop(values.insert(key, value)),
        }
    }
    Ok(values)
}

/// The value as it would be typed after the flag. An empty string means unset, as in upstream's files.
fn flag_values(flag: &Arg, key: &Key, value: Value) -> Result<Vec<String>, String> {
    let word = |value| match value {
        Value::String(text) => text,
        Value::Array(_) | Value::Table(_) => serde_json::to_string(&value).expect("TOML's keys are text"),
        other => other.to_string(),
    };
    let values = match value {
        Value::Array(items) if flag.get_value_delimiter().is_some() => items,
        one => vec![one],
    };
    let flag_values =
        values.into_iter().map(word).filter(|word| !word.is_empty()).map(|word| word + key.unit);
    flag_values.map(|word| check(flag, &word).map(|()| word)).collect()
}

fn check(flag: &Arg, word: &str) -> Result<(), String> {
    let alone = Arg::new("value").long("value").value_parser(flag.get_value_parser().clone());
    let alone = alone.value_delimiter(flag.get_value_delimiter()).ignore_case(flag.is_ignore_case_set());
    let parsed = Command::new("").arg(alone).try_get_matches_from(["".into(), format!("--value={word}")]);
    parsed.map(drop).map_err(|error| {
        let choices: Vec<_> =
            flag.get_possible_values().iter().map(|choice| choice.get_name().to_owned()).collect();
        error.source().map_or_else(|| format!("it must be one of {choices:?}"), ToString::to_string)
    })
}

#[cfg(test)]
mod tests;
