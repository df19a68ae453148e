use std::fmt;

use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};

/// A time, shown in UTC to the second.
#[derive(Clone, Copy)]
pub(crate) struct Time(DateTime<Utc>);

/// A length of time, shown in a single unit, as in `90s` or `3h`.
#[derive(Clone, Copy)]
pub(crate) struct Span(TimeDelta);

impl Time {
    pub(crate) fn age(self) -> Span {
        self.until(Self(Utc::now()))
    }

    pub(crate) fn until(self, later: Self) -> Span {
        Span(later.0 - self.0)
    }
}

impl Span {
    pub(crate) fn of_millis(millis: i64) -> Self {
        Self(TimeDelta::try_milliseconds(millis).unwrap_or_default())
    }

    pub(crate) fn of_minutes(minutes: f64) -> Self {
        Self::of_millis((minutes * 60_000.0) as i64)
    }
}

impl From<DateTime<Utc>> for Time {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time)
    }
}

/// A time from the API is in UTC, even without a zone.
impl From<NaiveDateTime> for Time {
    fn from(time: NaiveDateTime) -> Self {
        Self(time.and_utc())
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_rfc3339_opts(chrono::SecondsFormat::Secs, true))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(span) = self;
        match span.num_milliseconds() {
            // The server's clock may be ahead of this one.
            ..=0 => f.write_str("0s"),
            millis @ 1..1_000 => write!(f, "{millis}ms"),
            _ if span.num_minutes() < 2 => write!(f, "{}s", span.num_seconds()),
            _ if span.num_hours() < 2 => write!(f, "{}m", span.num_minutes()),
            _ if span.num_days() < 2 => write!(f, "{}h", span.num_hours()),
            _ => write!(f, "{}d", span.num_days()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_with_no_zone_is_in_utc() {
        let naive = |text: &str| Time::from(text.parse::<NaiveDateTime>().unwrap());
        let zoned = |text: &str| Time::from(text.parse::<DateTime<Utc>>().unwrap());
        for time in [
            naive("2026-01-02T03:04:05.123456"),
            zoned("2026-01-02T03:04:05Z"),
            zoned("2026-01-02T05:04:05+02:00"),
        ] {
            assert_eq!(time.to_string(), "2026-01-02T03:04:05Z");
        }
    }

    #[test]
    fn a_span_moves_to_the_next_unit_at_two_of_it() {
        let shown = [-5, 999, 119_999, 120_000, 7_200_000, 172_800_000]
            .map(|millis| Span::of_millis(millis).to_string());
        assert_eq!(shown, ["0s", "999ms", "119s", "2m", "2h", "2d"]);
    }
}
