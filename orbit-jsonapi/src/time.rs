//! The forms in which servers want an instant.

use chrono::{DateTime, NaiveDateTime, SecondsFormat, Utc};
use orbit_core::record::Value;

/// How an instant is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TimeFormat {
    /// As the attribute's own type writes it.
    AsGiven,
    /// `2020-04-01T12:00:00+00:00`, with no fraction of a second.
    UtcSeconds,
    /// `2020-04-01T12:00:00.000Z`, as JavaScript writes it. Such a server may compare times as text.
    UtcMillis,
    /// `2020-04-01T12:00:00`, in UTC.
    UtcWithoutOffset,
    /// `1585742400`
    UnixSeconds,
    /// `1585742400000`
    UnixMillis,
}

/// A format with the functions that convert it. Only [`new`](Self::new) names them, so a program that sets no format
/// links no formatter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Times {
    pub(crate) format: TimeFormat,
    write: fn(TimeFormat, DateTime<Utc>) -> Option<Value>,
    read: fn(TimeFormat, &Value) -> Option<Value>,
}

impl Times {
    pub(crate) const AS_GIVEN: Self = Self { format: TimeFormat::AsGiven, write: |_, _| None, read: |_, _| None };

    pub(crate) fn new(format: TimeFormat) -> Self {
        Self { format, write: TimeFormat::write, read: TimeFormat::read }
    }

    pub(crate) fn is_as_given(self) -> bool {
        self.format == TimeFormat::AsGiven
    }

    /// Writes a time, rounded down to what the format can say. `None` if it is to go as it was given.
    pub(crate) fn write(self, time: DateTime<Utc>) -> Option<Value> {
        (self.write)(self.format, time)
    }

    /// An RFC 3339 value in this format. `None` if it is to go as it was given, or is no time.
    #[inline]
    pub(crate) fn convert(self, value: &Value) -> Option<Value> {
        if self.is_as_given() { None } else { self.write(instant(value)?) }
    }

    /// A value in this format as RFC 3339. `None` if it is that already, or is no such value.
    pub(crate) fn read(self, value: &Value) -> Option<Value> {
        (self.read)(self.format, value)
    }
}

impl PartialEq for Times {
    fn eq(&self, other: &Self) -> bool {
        self.format == other.format
    }
}

impl TimeFormat {
    fn write(self, time: DateTime<Utc>) -> Option<Value> {
        Some(match self {
            Self::AsGiven => return None,
            Self::UtcSeconds => time.to_rfc3339_opts(SecondsFormat::Secs, false).into(),
            Self::UtcMillis => time.to_rfc3339_opts(SecondsFormat::Millis, true).into(),
            Self::UtcWithoutOffset => rfc_3339(time).trim_end_matches('Z').into(),
            Self::UnixSeconds => time.timestamp().into(),
            Self::UnixMillis => time.timestamp_millis().into(),
        })
    }

    fn read(self, value: &Value) -> Option<Value> {
        let time = match self {
            Self::AsGiven | Self::UtcSeconds | Self::UtcMillis => return None,
            Self::UtcWithoutOffset => value.as_str()?.parse::<NaiveDateTime>().ok()?.and_utc(),
            Self::UnixSeconds => DateTime::from_timestamp(value.as_i64()?, 0)?,
            Self::UnixMillis => DateTime::from_timestamp_millis(value.as_i64()?)?,
        };
        Some(rfc_3339(time).into())
    }

    /// The least difference that the format can show, in nanoseconds.
    pub(crate) fn step(self) -> u32 {
        match self {
            Self::AsGiven | Self::UtcWithoutOffset => 1,
            Self::UtcMillis | Self::UnixMillis => 1_000_000,
            Self::UtcSeconds | Self::UnixSeconds => 1_000_000_000,
        }
    }
}

/// Reads RFC 3339. As in the cache, a time without an offset is in UTC.
pub(crate) fn instant(value: &Value) -> Option<DateTime<Utc>> {
    let text = value.as_str()?;
    let with_offset = DateTime::parse_from_rfc3339(text).map(|time| time.to_utc());
    with_offset.or_else(|_| text.parse::<NaiveDateTime>().map(|time| time.and_utc())).ok()
}

fn rfc_3339(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}
