use std::time::Duration;

const UNITS: [(&str, u64); 6] =
    [("ms", 1), ("", 1_000), ("s", 1_000), ("m", 60_000), ("h", 3_600_000), ("d", 86_400_000)];

/// Ten years: long enough for any wait, and short enough that adding it to a timestamp cannot overflow.
const LONGEST_MS: u64 = 3_650 * 86_400_000;

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a duration; write a whole number with ms, s, m, h or d, such as 30s, of at most 3650d")]
pub struct InvalidDuration(String);

/// Reads a whole number and a unit, such as `500ms` or `2h`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, InvalidDuration> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    UNITS
        .iter()
        .find(|(name, _)| *name == unit)
        .and_then(|(_, scale)| number.parse::<u64>().ok()?.checked_mul(*scale))
        .filter(|millis| *millis <= LONGEST_MS)
        .map(Duration::from_millis)
        .ok_or_else(|| InvalidDuration(text.chars().take(40).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_unit_is_read_and_seconds_are_the_default() {
        let cases = [("250ms", 250), ("3", 3_000), ("3s", 3_000), ("2m", 120_000), ("1d", 86_400_000)];
        for (text, millis) in cases {
            assert_eq!(parse_duration(text).unwrap(), Duration::from_millis(millis));
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "s", "-1s", "1.5s", "1 s", "1w", "1m30s", "3651d", "99999999999999999999d", "٣s"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
