//! The types that hold a time.

use std::time::{Duration, SystemTime};

use super::sealed::Convert;
use super::{Moment, Time};

/// Only chrono has leap seconds. For all types alike, one reads as the last instant before it.
fn parts<Zone: chrono::TimeZone>(moment: &chrono::DateTime<Zone>) -> (i64, u32) {
    (moment.timestamp(), moment.timestamp_subsec_nanos().min(999_999_999))
}

fn split(nanoseconds: i128) -> (i64, u32) {
    const BILLION: i128 = 1_000_000_000;
    let seconds = nanoseconds.div_euclid(BILLION).try_into().unwrap_or(i64::MAX);
    (seconds, nanoseconds.rem_euclid(BILLION) as u32)
}

impl<T: Time> Time for Option<T> {}

impl<T: Time> Convert for Option<T> {
    const UNSET: Option<Self> = Some(None);

    fn from_moment(moment: Moment) -> Option<Self> {
        T::from_moment(moment).map(Some)
    }

    fn since_epoch(&self) -> Option<(i64, u32)> {
        self.as_ref()?.since_epoch()
    }
}

impl Time for SystemTime {}

impl Convert for SystemTime {
    fn from_moment(moment: Moment) -> Option<Self> {
        let (seconds, nanoseconds) = parts(&moment);
        let distance = Duration::from_secs(seconds.unsigned_abs());
        let whole =
            if seconds < 0 { Self::UNIX_EPOCH.checked_sub(distance) } else { Self::UNIX_EPOCH.checked_add(distance) };
        whole?.checked_add(Duration::from_nanos(nanoseconds.into()))
    }

    fn since_epoch(&self) -> Option<(i64, u32)> {
        Some(split(match self.duration_since(Self::UNIX_EPOCH) {
            Ok(after) => after.as_nanos().cast_signed(),
            Err(before) => -before.duration().as_nanos().cast_signed(),
        }))
    }
}

#[cfg(feature = "chrono")]
mod with_chrono {
    use chrono::{DateTime, FixedOffset, Utc};

    use super::{Convert, Moment, Time, parts};

    impl Time for DateTime<Utc> {}

    impl Convert for DateTime<Utc> {
        fn from_moment(moment: Moment) -> Option<Self> {
            let (seconds, nanoseconds) = parts(&moment);
            Self::from_timestamp(seconds, nanoseconds)
        }

        fn since_epoch(&self) -> Option<(i64, u32)> {
            Some(parts(self))
        }
    }

    impl Time for DateTime<FixedOffset> {}

    impl Convert for DateTime<FixedOffset> {
        fn from_moment(moment: Moment) -> Option<Self> {
            Some(DateTime::<Utc>::from_moment(moment)?.with_timezone(moment.offset()))
        }

        fn since_epoch(&self) -> Option<(i64, u32)> {
            Some(parts(self))
        }
    }
}

#[cfg(feature = "jiff")]
mod with_jiff {
    use jiff::Timestamp;

    use super::{Convert, Moment, Time, parts, split};

    impl Time for Timestamp {}

    impl Convert for Timestamp {
        fn from_moment(moment: Moment) -> Option<Self> {
            let (seconds, nanoseconds) = parts(&moment);
            Self::new(seconds, nanoseconds.cast_signed()).ok()
        }

        fn since_epoch(&self) -> Option<(i64, u32)> {
            Some(split(self.as_nanosecond()))
        }
    }
}

#[cfg(feature = "time")]
mod with_time {
    use time::{OffsetDateTime, UtcDateTime, UtcOffset};

    use super::{Convert, Moment, Time, parts};

    impl Time for UtcDateTime {}

    impl Convert for UtcDateTime {
        fn from_moment(moment: Moment) -> Option<Self> {
            let (seconds, nanoseconds) = parts(&moment);
            Self::from_unix_timestamp(seconds).ok()?.replace_nanosecond(nanoseconds).ok()
        }

        fn since_epoch(&self) -> Option<(i64, u32)> {
            Some((self.unix_timestamp(), self.nanosecond()))
        }
    }

    impl Time for OffsetDateTime {}

    impl Convert for OffsetDateTime {
        fn from_moment(moment: Moment) -> Option<Self> {
            let offset = UtcOffset::from_whole_seconds(moment.offset().local_minus_utc()).ok()?;
            UtcDateTime::from_moment(moment)?.checked_to_offset(offset)
        }

        fn since_epoch(&self) -> Option<(i64, u32)> {
            Some((self.unix_timestamp(), self.nanosecond()))
        }
    }
}
