//! From which stamp on a list's changes are asked for.
//!
//! A write may commit some time after its stamp was taken, and two writes may share a stamp. So a pass asks again for an
//! overlap before the newest stamp that the pass before it saw as it began. Stamps are only ever the server's. The
//! device's clock tells no more than how long ago one was first seen.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveDateTime, SecondsFormat, TimeDelta};
use serde::{Deserialize, Serialize};

use crate::record::Value;
use crate::schema::Order;

/// So many stamps may lie in the future, as from a wrong clock, without hiding later changes.
pub(crate) const OUTLIERS: usize = 5;
/// An overlap with more records than this, as after a bulk update, is not read on every pass.
pub(crate) const CROWD: usize = 250;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Window {
    pub(crate) newest: Value,
    /// When `newest` was first seen.
    newest_since: Duration,
    /// A change with this stamp or a later one may be unknown.
    start: Value,
    /// Since when the earliest part of the overlap has been put off.
    put_off_since: Duration,
    /// All of the overlap has been read, late enough for every write in it to have committed.
    is_settled: bool,
}

impl Window {
    /// The window for a list whose newest stamps are these, in descending order.
    pub(crate) fn new(stamps: &[Value], order: &Order, overlap: Duration, now: Duration) -> Option<Self> {
        let newest = stamps.first()?.clone();
        let overlapping =
            shifted(&newest, -TimeDelta::from_std(overlap).ok()?).filter(|start| order.key(start).is_some());
        let past_outliers = match stamps.get(OUTLIERS) {
            Some(stamp) => just_after(stamp, order),
            None => stamps.last()?.clone(),
        };
        let start = earlier(overlapping.unwrap_or_else(|| newest.clone()), past_outliers, order);
        Some(Self { newest, newest_since: now, start, put_off_since: now, is_settled: false })
    }

    /// The stamp to ask from, and `next` as it is to stand once that has been read. `edge` is the stamp that [`CROWD`]
    /// of our records come after, of those that are not newer than this window.
    pub(crate) fn advance(
        &self,
        mut next: Self,
        edge: Option<&Value>,
        order: &Order,
        overlap: Duration,
    ) -> (Value, Self) {
        let now = next.newest_since;
        let is_over = |since: Duration| now.abs_diff(since) >= overlap;
        let crowded = edge.filter(|edge| order.compare(edge, &self.start).is_some_and(|order| order.is_ge()));
        let (since, is_settled) = match crowded {
            Some(_) if self.is_settled => (just_after(&self.newest, order), true),
            Some(edge) if !is_over(self.put_off_since) => {
                (next.start, next.put_off_since) = (earlier(self.start.clone(), next.start, order), self.put_off_since);
                (earlier(just_after(edge, order), self.newest.clone(), order), false)
            }
            _ => (self.start.clone(), is_over(self.newest_since)),
        };
        if next.newest == self.newest {
            (next.newest_since, next.is_settled) = (self.newest_since, is_settled);
        }
        (since, next)
    }

    /// The same window, for a pass that has seen no stamp at its start.
    pub(crate) fn renewed(&self, now: Duration) -> Self {
        Self { newest_since: now, put_off_since: now, ..self.clone() }
    }
}

fn earlier(a: Value, b: Value, order: &Order) -> Value {
    if order.compare(&b, &a).is_some_and(|order| order.is_lt()) { b } else { a }
}

/// A bound that leaves out a stamp, even if the server keeps more digits of it than it shows. Not every server has "greater than".
fn just_after(stamp: &Value, order: &Order) -> Value {
    let has_fraction = stamp.to_string().contains('.');
    let step = if has_fraction { TimeDelta::milliseconds(1) } else { TimeDelta::seconds(1) };
    shifted(stamp, step).filter(|bound| order.key(bound).is_some()).unwrap_or_else(|| stamp.clone())
}

/// A number counts as seconds, unless it is so large that it must be a time in smaller units. A day is never moved later, as more may yet happen on it.
fn shifted(stamp: &Value, by: TimeDelta) -> Option<Value> {
    let Some(text) = stamp.as_str() else {
        let is_too_late = |per_second: &i64| stamp.as_f64().is_some_and(|number| number > 1e11 * *per_second as f64);
        let per_second = [1, 1_000, 1_000_000].into_iter().rfind(is_too_late).map_or(1, |unit| unit * 1_000);
        let by = if by < TimeDelta::zero() { by.num_seconds().saturating_mul(per_second) } else { by.num_seconds() };
        let whole = stamp.as_i64().map(|number| number.saturating_add(by).max(number.min(0)).into());
        return whole.or_else(|| Value::from_f64(stamp.as_f64()? + by as f64));
    };
    if let Some((day, time)) = text.split_once(' ').filter(|(_, time)| !time.contains(' ')) {
        // As SQL writes it.
        Some(shifted(&format!("{day}T{time}").into(), by)?.as_str()?.replacen('T', " ", 1).into())
    } else if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        // A text attribute compares as text, so the spelling must stay.
        let digits = text.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
        let format =
            [SecondsFormat::Secs, SecondsFormat::Millis, SecondsFormat::Micros].get(digits.div_ceil(3)).copied();
        Some(
            time.checked_add_signed(by)?
                .to_rfc3339_opts(format.unwrap_or(SecondsFormat::Nanos), text.ends_with('Z'))
                .into(),
        )
    } else if let Ok(time) = text.parse::<NaiveDateTime>() {
        Some(format!("{:?}", time.checked_add_signed(by)?).into())
    } else {
        let day = text.parse::<NaiveDate>().ok()?;
        Some(day.and_hms_opt(0, 0, 0)?.checked_add_signed(by)?.date().min(day).to_string().into())
    }
}
