//! `${VAR}` and `${VAR:-default}`. They are replaced after the file is parsed, so no value can change its
//! structure, and none is expanded again.

use toml::Value;

use super::Variables;

/// Puts quotes around a placeholder that is a whole value, such as `port = ${PORT}`, to make it TOML.
pub(super) fn quote_bare(text: &str) -> String {
    let quoted = |line: &str| {
        let (key, value) = line.split_once('=').filter(|(key, _)| !key.contains(['"', '\'', '#']))?;
        let (placeholder, rest) = value.trim_start().strip_prefix("${")?.split_once('}')?;
        Some(format!("{key}= '${{{placeholder}}}'{rest}"))
    };
    text.split_inclusive('\n').map(|line| quoted(line).unwrap_or_else(|| line.into())).collect()
}

/// The error is the name of a variable that is not set and has no default.
pub(super) fn within(value: &mut Value, variables: Variables) -> Result<(), String> {
    match value {
        Value::String(text) => expanded(text, variables).map(|expanded| *text = expanded),
        Value::Array(items) => items.iter_mut().try_for_each(|item| within(item, variables)),
        Value::Table(table) => table.iter_mut().try_for_each(|(_, item)| within(item, variables)),
        _ => Ok(()),
    }
}

fn expanded(mut text: &str, variables: Variables) -> Result<String, String> {
    let mut result = String::new();
    while let Some((before, rest)) = text.split_once("${")
        && let Some((placeholder, after)) = rest.split_once('}')
    {
        // As in a shell, a default also stands in for an empty value.
        let value = match placeholder.split_once(":-") {
            Some((name, default)) => {
                variables(name).filter(|value| !value.is_empty()).unwrap_or(default.into())
            }
            None => variables(placeholder).ok_or(placeholder)?,
        };
        result.extend([before, &value]);
        text = after;
    }
    Ok(result + text)
}
