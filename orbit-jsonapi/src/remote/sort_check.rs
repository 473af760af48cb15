//! Telling a list that the server did not sort from one that it sorted by rules of its own.

use std::cmp::Ordering;

use orbit_core::Row;
use orbit_core::query::{Direction, RawSort};
use orbit_core::record::Value;
use orbit_core::schema::Kind;

use super::audit::are_many;
use crate::dialect::time::instant;

/// Whether many neighbours are the wrong way round, or all that differ are.
pub(super) fn is_unsorted(rows: &[Row<'_>], sort: &RawSort) -> bool {
    let attribute = rows.first().and_then(|row| row.model().attribute(&sort.attribute));
    let Some(attribute) = attribute.filter(|_| sort.path.is_empty()) else { return false };
    let values =
        Vec::from_iter(rows.iter().filter_map(|row| row.value(&sort.attribute)).filter(|value| !value.is_null()));
    let pairs = values.windows(2).filter_map(|pair| sure_order(attribute.kind(), pair[0], pair[1]));
    let orders = Vec::from_iter(pairs.filter(|order| order.is_ne()));
    let wrong = if sort.order == Direction::Ascending { Ordering::Greater } else { Ordering::Less };
    let misplaced = orders.iter().filter(|order| **order == wrong).count();
    are_many(misplaced, values.len()) || (misplaced > 1 && misplaced == orders.len())
}

/// The order of two values, if every server agrees on it.
fn sure_order(kind: Kind, a: &Value, b: &Value) -> Option<Ordering> {
    let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
    match kind {
        Kind::Number | Kind::Integer | Kind::Decimal => number(a)?.partial_cmp(&number(b)?),
        Kind::DateTime => Some(instant(a)?.cmp(&instant(b)?)),
        Kind::Date => Some(a.as_str()?.cmp(b.as_str()?)),
        Kind::Boolean => Some(a.as_bool()?.cmp(&b.as_bool()?)),
        Kind::Text => text_order(a.as_str()?, b.as_str()?),
        _ => None,
    }
}

/// Collations differ on case, accents, punctuation, leading articles and the size of numbers. What is left is two
/// texts that first differ in plain letters of one case, or in numbers that are in one order however they are read.
fn text_order(a: &str, b: &str) -> Option<Ordering> {
    let has_article = |text: &str| ["The ", "A ", "An "].iter().any(|article| text.starts_with(article));
    let shared = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    let (start, rests) = (&a.as_bytes()[..shared], [a, b].map(|text| &text.as_bytes()[shared..]));
    let order = rests[0].cmp(rests[1]);
    let is_sure = match rests.map(<[u8]>::first) {
        _ if has_article(a) || has_article(b) => false,
        [Some(b'0'..=b'9'), Some(b'0'..=b'9')] => {
            let [a, b] = rests.map(|rest| rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
            (a == b || a.cmp(&b) == order) && !start.ends_with(b"-")
        }
        [Some(a), Some(b)] if a.is_ascii_alphabetic() && b.is_ascii_alphabetic() => {
            a.to_ascii_lowercase().cmp(&b.to_ascii_lowercase()) == order
        }
        [None, Some(next)] | [Some(next), None] => next.is_ascii_alphanumeric(),
        _ => false,
    };
    is_sure.then_some(order)
}
