//! Makes a result of what a command printed, or a server replied.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;
use serde_json::value::RawValue;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) fn as_json(output: &[u8]) -> Option<&RawValue> {
    serde_json::from_slice(output.strip_prefix(BYTE_ORDER_MARK).unwrap_or(output)).ok()
}

/// `{key: text}`, or `{key_base64: …}` for bytes that are not UTF-8 or have a NUL, which PostgreSQL cannot store.
pub(super) fn wrapped(key: &str, output: &[u8]) -> String {
    match str::from_utf8(output) {
        Ok(text) if !text.contains('\0') => json!({ key: text }),
        _ => json!({ format!("{key}_base64"): BASE64_STANDARD.encode(output) }),
    }
    .to_string()
}
