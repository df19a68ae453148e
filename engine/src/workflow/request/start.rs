//! A request's `start_at` and `delay`.

use chrono::{DateTime, TimeDelta, Utc};

use super::InvalidRequest;
use crate::template::parse_duration;
use crate::workflow::task::Due;

const FURTHEST: TimeDelta = TimeDelta::days(3650);

impl Due {
    /// When a task is to start, or `None` for at once. A time that has passed means at once too.
    pub fn of_request(start_at: Option<&str>, delay: Option<&str>) -> Result<Option<Self>, InvalidRequest> {
        let invalid = InvalidRequest::Start;
        match (start_at, delay) {
            (Some(_), Some(_)) => Err(invalid("there is both a `start_at` and a `delay`; remove one".into())),
            (Some(text), None) => {
                let form = "`start_at` must be a time with its zone, such as 2030-01-31T09:00:00Z";
                Ok(Some(Self::At(
                    DateTime::parse_from_rfc3339(text).map_err(|_| invalid(form.into()))?.to_utc(),
                )))
            }
            (None, Some(text)) => match parse_duration(text) {
                Ok(delay) => Ok((!delay.is_zero()).then_some(Self::After(delay))),
                Err(error) => Err(invalid(format!("`delay`: {error}"))),
            },
            (None, None) => Ok(None),
        }
    }

    /// A start that PostgreSQL can store, and that ranks a task no earlier than its creation.
    pub(crate) fn checked_at(self, now: DateTime<Utc>) -> Result<Self, InvalidRequest> {
        match self {
            Self::At(time) if time - now > FURTHEST => {
                Err(InvalidRequest::Start("`start_at` is over 3650 days away; check its year".into()))
            }
            Self::At(time) if time < now - TimeDelta::days(1) => Ok(Self::NOW),
            due => Ok(due),
        }
    }
}
