//! From text or a number to a moment.

use chrono::format::{Fixed, Item, Parsed};
use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime};
use rust_decimal::Decimal;

use super::{Moment, Scalar};

/// What a number counts.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Seconds,
    Milliseconds,
}

impl Unit {
    pub(super) fn expected(self) -> &'static str {
        match self {
            Self::Seconds => "a time, such as 2009-03-07T03:49:00Z or seconds since 1970",
            Self::Milliseconds => "a time, such as 2009-03-07T03:49:00Z or milliseconds since 1970",
        }
    }

    /// Whether these digits can be nothing but a count. `20090307` and `20090307034900` look like dates.
    fn is_count(self, text: &str) -> bool {
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        match self {
            Self::Seconds => digits == 9 || digits == 10,
            Self::Milliseconds => digits == 13,
        }
    }
}

pub(super) fn moment(given: Scalar<'_>, unit: Unit) -> Option<Moment> {
    match given {
        Scalar::Text(text) if !unit.is_count(text) => DateTime::parse_from_rfc3339(text).ok().or_else(|| written(text)),
        _ => counted(given.exact()?, unit),
    }
}

fn counted(count: Decimal, unit: Unit) -> Option<Moment> {
    const BILLION: i128 = 1_000_000_000;
    let each = match unit {
        Unit::Seconds => 1_000_000_000,
        Unit::Milliseconds => 1_000_000,
    };
    let nanoseconds = count.checked_mul(Decimal::from(each))?.floor().normalize().mantissa();
    let (seconds, rest) = (nanoseconds.div_euclid(BILLION), nanoseconds.rem_euclid(BILLION));
    let moment = DateTime::from_timestamp(seconds.try_into().ok()?, rest.try_into().ok()?)?;
    // A count in a finer unit than ours lands tens of thousands of years away.
    (0..=9999).contains(&chrono::Datelike::year(&moment)).then(|| moment.fixed_offset())
}

fn written(text: &str) -> Option<Moment> {
    // chrono would take `09-03-07` for the year 9.
    text.get(..4).filter(|year| year.bytes().all(|byte| byte.is_ascii_digit()))?;
    let (date, rest) = NaiveDate::parse_and_remainder(text, "%Y-%m-%d").ok()?;
    if rest.is_empty() {
        return Some(date.and_time(NaiveTime::MIN).and_utc().fixed_offset());
    }
    // ISO 8601 allows a decimal comma.
    let rest = rest.strip_prefix(['T', 't', ' '])?.replacen(',', ".", 1);
    let (time, zone) =
        ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|form| NaiveTime::parse_and_remainder(&rest, form).ok())?;
    date.and_time(time).and_local_timezone(offset(zone.trim_start())?).single()
}

fn offset(zone: &str) -> Option<FixedOffset> {
    let zone = match zone.split_once('[') {
        // The name of a zone adds nothing to an offset. Without one, it would take a database to read.
        Some((offset, name)) if !offset.is_empty() && name.ends_with(']') => offset,
        _ => zone,
    };
    if matches!(zone, "" | "Z" | "z" | "UTC" | "GMT") {
        return FixedOffset::east_opt(0);
    }
    let with_minutes = if zone.len() == "+01".len() { format!("{zone}00") } else { zone.to_owned() };
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, &with_minutes, [Item::Fixed(Fixed::TimezoneOffset)].iter()).ok()?;
    parsed.to_fixed_offset().ok()
}
