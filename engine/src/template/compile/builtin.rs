//! The built-in handlers, and the settings that each needs in `handler.initialization` or `input`.

use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;
use url::Url;

use super::schema::CompiledSchema;
use super::wait::{SIGNAL, SLEEP, TASK, duration, time};
use crate::template::expression::{TextStyle, has_expression};
use crate::template::findings::quoted;
use crate::template::model::Step;

/// Linux refuses to start a program with a longer argument.
const MAX_ARGUMENT_BYTES: usize = (128 << 10) - 1;

const MAX_KEY_BYTES: usize = 1024;

pub(crate) struct Builtin {
    pub callable: &'static str,
    /// False if it waits in the engine.
    pub runs_on_a_worker: bool,
    pub settings: &'static [Setting],
    /// Keys that people expect it to read from `initialization`, each with what to do instead.
    pub absent_settings: &'static [(&'static str, &'static str)],
}

pub(crate) struct Setting {
    pub key: &'static str,
    /// Is given null for a setting that is absent. Its error follows the step's name, and never quotes a URL or a
    /// header's value, where a secret may be.
    check: fn(&Value) -> Result<(), String>,
    /// How an expression's value is put into its texts.
    pub style: TextStyle,
    /// A setting that may take its place.
    alternative: Option<&'static str>,
}

static BUILTINS: [Builtin; 6] = [
    Builtin { callable: "builtin.echo", runs_on_a_worker: true, settings: &[], absent_settings: &[] },
    Builtin {
        callable: "builtin.exec",
        runs_on_a_worker: true,
        settings: &[Setting::new("command", command).styled(TextStyle::Text)],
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
            Setting::new("url", url).styled(TextStyle::Url),
            Setting::new("method", method),
            Setting::new("headers", headers).styled(TextStyle::Text),
        ],
        absent_settings: &[
            ("body", "move it to the step's \"input\""),
            ("query", "move it to the step's \"input\""),
        ],
    },
    Builtin {
        callable: SLEEP,
        runs_on_a_worker: false,
        settings: &[Setting::new("duration", sleep_duration).or("until"), Setting::new("until", sleep_time)],
        absent_settings: &[],
    },
    Builtin {
        callable: SIGNAL,
        runs_on_a_worker: false,
        settings: &[Setting::new("key", signal_key), Setting::new("schema", signal_schema)],
        absent_settings: &[],
    },
    Builtin {
        callable: TASK,
        runs_on_a_worker: false,
        settings: &[
            Setting::new("name", child_name),
            Setting::new("namespace", |value| optional(value, Value::is_string, "text as its \"namespace\"")),
            Setting::new("version", |value| optional(value, Value::is_string, "its \"version\" in quotes")),
            Setting::new("wait", |value| optional(value, Value::is_boolean, "true or false as its \"wait\"")),
        ],
        absent_settings: &[("template", "write \"name\""), ("input", "write \"context\"")],
    },
];

impl Builtin {
    pub(crate) fn named(callable: &str) -> Option<&'static Self> {
        BUILTINS.iter().find(|builtin| builtin.callable == callable)
    }
}

impl Setting {
    const fn new(key: &'static str, check: fn(&Value) -> Result<(), String>) -> Self {
        Self { key, check, style: TextStyle::Json, alternative: None }
    }

    const fn styled(self, style: TextStyle) -> Self {
        Self { style, ..self }
    }

    const fn or(self, alternative: &'static str) -> Self {
        Self { alternative: Some(alternative), ..self }
    }

    /// Why the step cannot run with these settings, if this one is the cause.
    pub(crate) fn problem<'a>(
        &self,
        step: &str,
        setting: impl Fn(&str) -> Option<&'a Value>,
    ) -> Option<String> {
        let problem = match (setting(self.key), self.alternative.filter(|key| setting(key).is_some())) {
            (Some(_), Some(other)) => format!("has both {:?} and {other:?}; remove one", self.key),
            (None, Some(_)) => return None,
            (value, None) => (self.check)(value.unwrap_or(&Value::Null)).err()?,
        };
        Some(format!("step {} {problem}", quoted(step)))
    }

    /// Like [`Self::problem`], for what can be known before the step's `input` is evaluated.
    pub(crate) fn problem_in(&self, step: &Step) -> Option<String> {
        let is_evaluated =
            step.input.as_ref().and_then(|input| input.get(self.key)).is_some_and(has_expression);
        let has_rival = self.alternative.is_some_and(|key| step.setting(key).is_some());
        self.problem(&step.name, |key| step.setting(key)).filter(|_| !is_evaluated || has_rival)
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

fn sleep_time(value: &Value) -> Result<(), String> {
    optional(
        value,
        |value| time(value).is_some(),
        "a time with its zone as its \"until\", such as 2030-01-31T09:00:00Z",
    )
}

fn signal_key(value: &Value) -> Result<(), String> {
    let is_text = |value: &Value| value.as_str().is_some_and(|key| (1..=MAX_KEY_BYTES).contains(&key.len()));
    let is_key = |value: &Value| is_text(value) || value.is_i64() || value.is_u64();
    optional(value, is_key, "a whole number, or text of 1 to 1024 bytes, as its \"key\"")
}

fn signal_schema(value: &Value) -> Result<(), String> {
    match value {
        Value::Null => Ok(()),
        schema => {
            CompiledSchema::new(schema).map(drop).map_err(|error| format!("cannot check signals: {error}"))
        }
    }
}

fn child_name(value: &Value) -> Result<(), String> {
    match value.as_str().is_some_and(|name| !name.is_empty()) {
        true => Ok(()),
        false => Err("starts a task, so it needs the \"name\" of that task's template".into()),
    }
}

fn optional(value: &Value, is_valid: impl Fn(&Value) -> bool, need: &str) -> Result<(), String> {
    if value.is_null() || is_valid(value) { Ok(()) } else { Err(format!("needs {need}")) }
}
