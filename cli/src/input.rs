//! Reads the JSON that a flag takes: a task's context, a signal's body, a step's result.

use std::collections::HashSet;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};

use anyhow::{Context, anyhow, bail, ensure};
use serde::Deserialize;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use tasker_engine::template::decode;
use tasker_engine::workflow::Payload;

use crate::output::{json, one_line};

/// Reads JSON, `@FILE`, or `@-` for stdin. The value is kept as written, except for white space between tokens.
pub(crate) fn read(flag: &str, argument: &str) -> anyhow::Result<Box<RawValue>> {
    let Some(path) = argument.strip_prefix('@') else {
        return parse(argument).map_err(|error| match argument.trim_start().starts_with(['{', '[']) {
            true => anyhow!("{flag} {error}"),
            false => anyhow!("{flag} {error}; to read a file, write {flag} @FILE"),
        });
    };
    let (name, bytes) = match path {
        "-" => ("stdin", read_bytes(io::stdin())),
        _ => (path, File::open(path).map_err(Into::into).and_then(read_bytes)),
    };
    let unreadable = || format!("cannot read {name}");
    parse(&decode(&bytes.with_context(unreadable)?).with_context(unreadable)?)
        .map_err(|error| anyhow!("{name} {error}"))
}

fn read_bytes(source: impl Read) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(Payload::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= Payload::MAX_BYTES,
        "it is over the limit of {} MiB; store large data elsewhere and pass its address",
        Payload::MAX_BYTES >> 20
    );
    Ok(bytes)
}

/// An error's text continues a sentence that starts with the flag's or the file's name.
fn parse(text: &str) -> anyhow::Result<Box<RawValue>> {
    let mut documents = serde_json::Deserializer::from_str(text).into_iter::<UniqueKeys>();
    match documents.next() {
        None => bail!("is empty; write {{}} for an empty object"),
        Some(first) => first.map_err(|error| explain(&error, text))?,
    };
    match documents.next() {
        None => Ok(RawValue::from_string(json::compact(text))?),
        Some(Ok(_)) => {
            bail!("holds several JSON documents, but one is needed; keep one, or make a list of them")
        }
        Some(Err(error)) => Err(explain(&error, text)),
    }
}

fn explain(error: &serde_json::Error, text: &str) -> anyhow::Error {
    if error.is_data() {
        return anyhow!("{error}; keep one");
    }
    if error.to_string().starts_with("recursion limit") {
        return anyhow!("has objects and lists nested past the limit of 127, at line {}", error.line());
    }
    let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    let from_the_error = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
    let hint = match from_the_error.chars().next() {
        Some('/' | '#') => "; JSON has no comments",
        Some('\'' | '‘' | '’' | '“' | '”') => "; JSON's quotes are straight and double",
        Some('\u{a0}') => "; that is a no-break space, which JSON does not take for a space",
        Some('`') => "; remove Markdown's ``` lines",
        _ if from_the_error.starts_with("NaN") || from_the_error.starts_with("Infinity") => {
            "; JSON has no NaN or Infinity, so write null"
        }
        _ => "",
    };
    anyhow!("is not JSON: {error}{hint}")
}

/// Checks that no object repeats a key, since languages differ on which value wins. It stores nothing.
struct UniqueKeys;

impl<'de> Deserialize<'de> for UniqueKeys {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! any {
    ($($visit:ident($($scalar:ty)?)),+) => {$(
        fn $visit<E>(self $(, _: $scalar)?) -> Result<Self, E> {
            Ok(self)
        }
    )+};
}

impl<'de> Visitor<'de> for UniqueKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    any!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        let mut keys = HashSet::<String>::new();
        while let Some(key) = members.next_key()? {
            if let Some(key) = keys.replace(key) {
                return Err(de::Error::custom(format_args!("repeats the key {:?}", one_line(&key, 60))));
            }
            members.next_value::<Self>()?;
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_space_between_tokens_is_lost() {
        let text =
            "{\r\n\t\"z\": 18446744073709551617,\r\n\t\"a b\": [1.0, \"\\u00e9\", {\"z\": null}]\r\n}\r\n";
        assert_eq!(
            parse(text).unwrap().get(),
            r#"{"z":18446744073709551617,"a b":[1.0,"\u00e9",{"z":null}]}"#
        );
    }

    #[test]
    fn an_error_names_its_cause() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert!(parse(&nested(127)).is_ok());
        for (text, cause) in [
            (" \n", "is empty"),
            ("{}\n{}\n", "several JSON documents"),
            ("{\"a\": 1,\n\"\\u0061\": 2}", "repeats the key \"a\" at line 2"),
            ("{\"a\": 1,}", "trailing comma at line 1"),
            ("{\n  // the order\n}", "line 2 column 3; JSON has no comments"),
            ("{} // done", "JSON has no comments"),
            ("{“a”: 1}", "quotes are straight and double"),
            ("{\"é\":\u{a0}1}", "no-break space"),
            ("```json\n{}\n```", "Markdown"),
            ("[NaN]", "no NaN"),
            ("[-Infinity]", "no NaN or Infinity"),
            (&nested(128), "nested past the limit of 127"),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
