//! The forms in which servers take a time. All are in UTC, as some servers drop an offset without applying it.

use chrono::{DateTime, Datelike, SecondsFormat};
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
        // `DateTime::format` would link a whole `strftime`, so the shorter forms are cut from RFC 3339.
        let as_in = |example: &str| time.to_rfc3339_opts(SecondsFormat::Micros, true)[..example.len()].to_owned();
        let text = match self {
            Self::EpochSeconds => return serializer.serialize_i64(seconds),
            Self::EpochMilliseconds => return serializer.serialize_i64(time.timestamp_millis()),
            Self::Exact => time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
            Self::WholeSeconds => time.to_rfc3339_opts(SecondsFormat::Secs, false),
            Self::WholeMinutes => as_in("2009-03-07T03:49") + "Z",
            Self::NoOffset if time.timestamp_subsec_micros() == 0 => as_in("2009-03-07T03:49:00"),
            Self::NoOffset => as_in("2009-03-07T03:49:00.000000"),
        };
        serializer.serialize_str(&text)
    }
}
