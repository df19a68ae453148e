use std::fs::File;
use std::io::{self, Read};

use anyhow::{Context, ensure};
use serde_json::value::RawValue;

use tasker_engine::workflow::Payload;

/// Reads `--input`: JSON, `@FILE`, or `@-` for stdin.
pub(crate) fn read(argument: &str) -> anyhow::Result<Box<RawValue>> {
    let Some(path) = argument.strip_prefix('@') else {
        return serde_json::from_str(argument)
            .context("--input is not JSON; to read a file, write --input @FILE");
    };
    let text = if path == "-" {
        read_text(io::stdin())
    } else {
        File::open(path).map_err(Into::into).and_then(read_text)
    };
    serde_json::from_str(&text.with_context(|| format!("cannot read {path}"))?)
        .with_context(|| format!("{path} is not JSON"))
}

fn read_text(source: impl Read) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    source.take(Payload::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= Payload::MAX_BYTES, "it is over the limit of {} MiB", Payload::MAX_BYTES >> 20);
    let text = String::from_utf8(bytes).context("it is not UTF-8; save it as that")?;
    Ok(text.trim_start_matches('\u{feff}').into())
}
