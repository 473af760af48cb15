//! Reads a time in the forms that servers send, and writes RFC 3339 in UTC. Its submodules write other forms.
//!
//! | it reads | as in |
//! | --- | --- |
//! | RFC 3339, with any number of decimals | `2009-03-07T03:49:00.250000+01:00` |
//! | no seconds, or no time of day | `2009-03-07T03:49Z`, `2009-03-07` |
//! | no offset, which is UTC | `2009-03-07T03:49:00` |
//! | a space for the `T`, and other offsets | `2009-03-07 03:49:00 UTC`, `…+0100`, `…+01`, `…+01:00[Europe/Paris]` |
//! | milliseconds since 1970 ([`epoch_seconds`] counts seconds) | `1236397740000`, `"1236397740000"` |
//!
//! For an `Option`, an empty text is `None`. `03/07/2009` could mean two days, so it is refused.
//! A form that has no room for a part of a second, or of a minute, rounds down.

mod read;
mod types;
mod write;

use chrono::{DateTime, FixedOffset};
use serde::{Deserializer, Serializer};

use super::scalar::{self, Scalar};
use read::Unit;
use write::Form;

/// A point in time, or an `Option` of one.
///
/// | feature | types |
/// | --- | --- |
/// | none | `std::time::SystemTime` |
/// | `chrono` | `DateTime<Utc>`, `DateTime<FixedOffset>` |
/// | `jiff` | `Timestamp` |
/// | `time` | `OffsetDateTime`, `UtcDateTime` |
#[diagnostic::on_unimplemented(
    message = "`loose_time` cannot hold a `{Self}`",
    note = "it suits `SystemTime`, chrono's `DateTime`, jiff's `Timestamp`, time's `OffsetDateTime` and `UtcDateTime`, and an `Option` of one",
    note = "each of those crates needs orbit-core's feature of the same name"
)]
pub trait Time: sealed::Convert {}

/// What every type of time is converted through.
type Moment = DateTime<FixedOffset>;

mod sealed {
    use super::Moment;

    pub trait Convert: Sized {
        /// What stands for null, if the type has such a value.
        const UNSET: Option<Self> = None;

        fn from_moment(moment: Moment) -> Option<Self>;

        /// Seconds since 1970 and nanoseconds past them. `None` for null.
        fn since_epoch(&self) -> Option<(i64, u32)>;
    }
}

fn read_in<'de, T: Time, D: Deserializer<'de>>(deserializer: D, unit: Unit) -> Result<T, D::Error> {
    let convert =
        |given: Scalar<'_>| if given.is_unset() { T::UNSET } else { T::from_moment(read::moment(given, unit)?) };
    scalar::read(deserializer, unit.expected(), convert)
}

macro_rules! adaptor {
    ($form:ident, $unit:ident) => {
        /// Writes a time in this module's form.
        ///
        /// # Errors
        /// If it is outside the years 0 to 9999.
        pub fn serialize<T: Time, S: Serializer>(time: &T, serializer: S) -> Result<S::Ok, S::Error> {
            Form::$form.write(time.since_epoch(), serializer)
        }

        /// Reads a time in any of the forms that [`loose_time`](crate::adapt::loose_time) lists.
        ///
        /// # Errors
        /// If it is in none of them, or is outside the type's range.
        pub fn deserialize<'de, T: Time, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
            read_in(deserializer, Unit::$unit)
        }
    };
}

adaptor!(Exact, Milliseconds);

macro_rules! submodules {
    ($($(#[$docs:meta])* $module:ident: $form:ident, $unit:ident;)*) => {$(
        $(#[$docs])*
        pub mod $module {
            use super::{Deserializer, Form, Serializer, Time, Unit, read_in};

            adaptor!($form, $unit);
        }
    )*};
}

submodules! {
    /// Writes `2009-03-07T03:49:00+00:00`. Drupal refuses a fraction of a second.
    whole_seconds: WholeSeconds, Milliseconds;
    /// Writes `2009-03-07T03:49Z`, which is Elide's ISO form.
    whole_minutes: WholeMinutes, Milliseconds;
    /// Writes `2009-03-07T03:49:00` in UTC, with six decimals if it has a fraction, as Python does.
    no_offset: NoOffset, Milliseconds;
    /// Writes `1236397740000`, in milliseconds since 1970.
    epoch_millis: EpochMilliseconds, Milliseconds;
    /// Writes `1236397740`, and reads any number as seconds since 1970.
    epoch_seconds: EpochSeconds, Seconds;
}
