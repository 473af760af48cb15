//! The forms in which servers take a time. All are in UTC, as some servers drop an offset without applying it.

use chrono::{DateTime, Datelike, Timelike};
use serde::ser::{Error, Serializer};

#[derive(Clone, Copy)]
pub(super) enum Form {
    Exact,
    WholeSeconds,
    WholeMinutes,
    NoOffset,
    EpochMilliseconds,
    EpochSeconds,
}

impl Form {
    pub(super) fn write<S: Serializer>(
        self,
        since_epoch: Option<(i64, u32)>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let Some((seconds, nanoseconds)) = since_epoch else { return serializer.serialize_none() };
        let time = DateTime::from_timestamp(seconds, nanoseconds).filter(|time| (0..=9999).contains(&time.year()));
        let time = time.ok_or_else(|| S::Error::custom("the time is outside the years 0 to 9999"))?;
        let (date, hour, minute, second) = (time.date_naive(), time.hour(), time.minute(), time.second());
        let (milliseconds, microseconds) = (nanoseconds / 1_000_000, nanoseconds / 1000);
        let ending = match self {
            Self::EpochSeconds => return serializer.serialize_i64(seconds),
            Self::EpochMilliseconds => return serializer.serialize_i64(time.timestamp_millis()),
            Self::WholeMinutes => "Z".to_owned(),
            Self::WholeSeconds => format!(":{second:02}+00:00"),
            Self::NoOffset if microseconds == 0 => format!(":{second:02}"),
            Self::NoOffset => format!(":{second:02}.{microseconds:06}"),
            Self::Exact if nanoseconds == 0 => format!(":{second:02}Z"),
            Self::Exact if nanoseconds.is_multiple_of(1_000_000) => format!(":{second:02}.{milliseconds:03}Z"),
            Self::Exact if nanoseconds.is_multiple_of(1000) => format!(":{second:02}.{microseconds:06}Z"),
            Self::Exact => format!(":{second:02}.{nanoseconds:09}Z"),
        };
        serializer.collect_str(&format_args!("{date}T{hour:02}:{minute:02}{ending}"))
    }
}
