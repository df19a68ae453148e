//! The built-in handlers, and the settings that each needs in `handler.initialization`.

use http::{HeaderName, HeaderValue, Method};
use serde_json::{Map, Value};
use url::Url;

use super::wait::{DURATION, SIGNAL, SLEEP, duration};
use crate::template::findings::quoted;

/// Linux refuses to start a program with a longer argument.
const MAX_ARGUMENT_BYTES: usize = (128 << 10) - 1;

pub(crate) struct Builtin {
    pub callable: &'static str,
    /// False if it waits in the engine.
    pub runs_on_a_worker: bool,
    pub settings: &'static [Setting],
    /// Keys that people expect it to have, each with what to do instead.
    pub absent_settings: &'static [(&'static str, &'static str)],
}

pub(crate) struct Setting {
    pub key: &'static str,
    /// Is given null for a setting that is absent. Its error follows the step's name, and never quotes a URL or a
    /// header's value, where a secret may be.
    check: fn(&Value) -> Result<(), String>,
}

static BUILTINS: [Builtin; 5] = [
    Builtin { callable: "builtin.echo", runs_on_a_worker: true, settings: &[], absent_settings: &[] },
    Builtin {
        callable: "builtin.exec",
        runs_on_a_worker: true,
        settings: &[Setting { key: "command", check: command }],
        absent_settings: &[
            ("args", "list the arguments in \"command\""),
            ("env", "begin \"command\" with env, NAME=value"),
            ("cwd", "begin \"command\" with env, -C, FOLDER"),
        ],
    },
    Builtin {
        callable: "builtin.http",
        runs_on_a_worker: true,
        settings: &[
            Setting { key: "url", check: url },
            Setting { key: "method", check: method },
            Setting { key: "headers", check: headers },
        ],
        absent_settings: &[("body", "the body is always the step, as JSON")],
    },
    Builtin {
        callable: SLEEP,
        runs_on_a_worker: false,
        settings: &[Setting { key: DURATION, check: sleep_duration }],
        absent_settings: &[],
    },
    Builtin { callable: SIGNAL, runs_on_a_worker: false, settings: &[], absent_settings: &[] },
];

impl Builtin {
    pub(crate) fn named(callable: &str) -> Option<&'static Self> {
        BUILTINS.iter().find(|builtin| builtin.callable == callable)
    }
}

impl Setting {
    /// Why the step cannot run with these settings, if this one is the cause.
    pub(crate) fn problem(&self, step: &str, settings: &Map<String, Value>) -> Option<String> {
        let problem = (self.check)(settings.get(self.key).unwrap_or(&Value::Null)).err()?;
        Some(format!("step {} {problem}", quoted(step)))
    }
}

fn command(value: &Value) -> Result<(), String> {
    const FORM: &str = "list the program and then each argument, as in [ls, -l], since no shell is involved";
    let words = value.as_array().filter(|words| words.first().is_some_and(|program| program != ""));
    for (position, word) in words.ok_or_else(|| format!("needs a \"command\"; {FORM}"))?.iter().enumerate() {
        // YAML has already turned 1.10 into 1.1 and 0x10 into 16, so the text that was meant is not known.
        let word =
            word.as_str().ok_or_else(|| format!("has no text in command[{position}]; put it in quotes"))?;
        if word.len() > MAX_ARGUMENT_BYTES {
            return Err(format!(
                "has 128 KiB or more in command[{position}]; have it read its input instead"
            ));
        } else if position == 0 && word.contains(' ') && !word.contains('/') {
            return Err(format!("has a space in the name of its program; {FORM}"));
        }
    }
    Ok(())
}

fn url(value: &Value) -> Result<(), String> {
    match value.as_str().and_then(|text| Url::parse(text).ok()) {
        Some(url) if matches!(url.scheme(), "http" | "https") => Ok(()),
        _ => Err("needs a whole \"url\" that begins with http:// or https://".into()),
    }
}

fn method(value: &Value) -> Result<(), String> {
    match value.is_null() || value.as_str().is_some_and(|name| name.parse::<Method>().is_ok()) {
        true => Ok(()),
        false => Err("needs one word as its \"method\", such as POST".into()),
    }
}

fn headers(value: &Value) -> Result<(), String> {
    if !value.is_null() && !value.is_object() {
        return Err("needs a map as its \"headers\", such as {Accept: text/csv}".into());
    }
    for (name, value) in value.as_object().into_iter().flatten() {
        let header = quoted(name);
        let value =
            value.as_str().ok_or_else(|| format!("has no text in the header {header}; put it in quotes"))?;
        if name.parse::<HeaderName>().is_err() || value.parse::<HeaderValue>().is_err() {
            return Err(format!(
                "has a character that HTTP cannot carry in the header {header}, such as a line break; remove it"
            ));
        }
    }
    Ok(())
}

fn sleep_duration(value: &Value) -> Result<(), String> {
    const NEED: &str =
        "sleeps, so it needs a duration: a whole number with ms, s, m, h or d, such as 90s, of at most 3650d";
    duration(value).map(drop).ok_or_else(|| NEED.into())
}
