//! A filter's value in the form in which the server wants it.

use chrono::{NaiveDate, TimeDelta};
use orbit_core::record::Value;
use orbit_core::schema::Kind;

use super::Filters;
use super::condition::{Field, inexpressible};
use super::operator::Operator;
use crate::error::Result;
use crate::time::{Times, instant};

#[derive(Clone, PartialEq)]
pub(crate) enum Operand {
    /// Anything at all, so it must be escaped.
    Text(String),
    /// A date or a time.
    Time(String),
    /// A number or a boolean.
    Bare(String),
}

impl Operand {
    pub(crate) fn new(
        filters: &Filters,
        document_times: Times,
        field: &Field,
        operator: Operator,
        value: &Value,
    ) -> Result<Self> {
        if let Some(time) = time(filters, document_times, field, operator, value)? {
            return Ok(time);
        }
        if let Some(text) = value.as_str() {
            let wildcards = if operator.is_text_match() { &filters.wildcards } else { "" };
            let (escaped, refused) = if filters.escapes_wildcards { (wildcards, "") } else { ("", wildcards) };
            let escape = |c: char| escaped.contains(c).then_some('\\').into_iter().chain([c]);
            return match text.chars().find(|c| filters.reserved.contains(*c) || refused.contains(*c)) {
                Some(special) => Err(inexpressible(format_args!(
                    "{value} in a filter on `{}`, where `{special}` has a meaning and no escape",
                    field.path
                ))),
                None => Ok(Self::Text(text.chars().flat_map(escape).collect())),
            };
        }
        match (value.as_bool(), &filters.booleans, value.as_f64()) {
            (Some(flag), Some([yes, no]), _) => Ok(Self::Bare(if flag { yes } else { no }.clone())),
            // A whole float goes without its `.0`, and a large one without an exponent, whose `+` trips servers up.
            (_, _, Some(float)) if value.to_string().contains(['.', 'e']) => Ok(Self::Bare(float.to_string())),
            (Some(_), ..) | (.., Some(_)) => Ok(Self::Bare(value.to_string())),
            _ => Err(inexpressible(format_args!("the value {value} in a filter on `{}`", field.path))),
        }
    }

    pub(crate) fn text(&self) -> &str {
        match self {
            Self::Text(text) | Self::Time(text) | Self::Bare(text) => text,
        }
    }

    /// The text for a parameter of its own. Servers read a blank one as no filter at all.
    pub(crate) fn unless_blank(&self, field: &Field) -> Result<&str> {
        if self.text().trim().is_empty() {
            return Err(inexpressible(format_args!("an empty value in a filter on `{}`", field.path)));
        }
        Ok(self.text())
    }
}

/// `None` unless the field holds times, and the value is one.
fn time(
    filters: &Filters,
    document_times: Times,
    field: &Field,
    operator: Operator,
    value: &Value,
) -> Result<Option<Operand>> {
    let subject = &field.subject;
    let Some(text) = value.as_str().filter(|_| !operator.is_text_match()) else { return Ok(None) };
    let times = match (filters.own_times(subject), subject.kind) {
        (Some(times), _) => times,
        (None, Kind::DateTime) => filters.default_times().unwrap_or(document_times),
        (None, Kind::Date) if text.parse::<NaiveDate>().is_ok() => return Ok(Some(Operand::Time(text.to_owned()))),
        _ => return Ok(None),
    };
    let midnight = || Some(text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0)?.and_utc());
    let Some(mut time) = instant(value).or_else(midnight) else {
        return match times.is_as_given() {
            true => Ok(None),
            false => Err(inexpressible(format_args!("{value} as a time in a filter on `{}`", field.path))),
        };
    };
    // The server stores nothing finer than the format shows, so a finer bound can be rounded without changing the
    // result.
    if time.timestamp_subsec_nanos() % times.format.step() != 0 {
        match operator {
            Operator::Gt | Operator::Lte => {}
            Operator::Gte | Operator::Lt => {
                time = time.checked_add_signed(TimeDelta::nanoseconds(times.format.step().into())).unwrap_or(time);
            }
            _ => return Err(inexpressible(format_args!("so fine a time as {value} in a filter on `{}`", field.path))),
        }
    }
    let written = times.write(time).unwrap_or_else(|| value.clone());
    Ok(Some(written.as_str().map_or_else(|| Operand::Bare(written.to_string()), |text| Operand::Time(text.to_owned()))))
}
