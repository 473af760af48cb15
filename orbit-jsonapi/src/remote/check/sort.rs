//! Telling a list that the server did not sort from one that it sorted by rules of its own.

use std::cmp::Ordering;
use std::collections::HashSet;

use orbit_core::Row;
use orbit_core::query::{Direction, RawSort};
use orbit_core::record::Value;
use orbit_core::schema::Kind;

use super::filters::are_many;
use crate::time::instant;

/// Whether many neighbours are the wrong way round, or all that differ are. The sort is by the rows' own attribute.
pub(crate) fn is_unsorted(rows: &[Row<'_>], sort: &RawSort) -> bool {
    let Some(attribute) = rows.first().and_then(|row| row.model().attribute(&sort.attribute)) else { return false };
    let values =
        Vec::from_iter(rows.iter().filter_map(|row| row.value(&sort.attribute)).filter(|value| !value.is_null()));
    let pairs = values.windows(2).filter_map(|pair| sure_order(attribute.kind(), pair[0], pair[1]));
    let orders = Vec::from_iter(pairs.filter(|order| order.is_ne()));
    let wrong = if sort.order == Direction::Ascending { Ordering::Greater } else { Ordering::Less };
    let misplaced = orders.iter().filter(|order| **order == wrong).count();
    let is_reversed = misplaced > 1 && misplaced == orders.len();
    is_reversed || (are_many(misplaced, values.len()) && !(attribute.kind() == Kind::Text && is_grouped(&values)))
}

/// Whether texts repeat, and equal ones stand together. A database sorts an enum so, in the order of its variants.
fn is_grouped(values: &[&Value]) -> bool {
    let (groups, distinct) = (values.chunk_by(PartialEq::eq).count(), HashSet::<&&Value>::from_iter(values).len());
    groups == distinct && groups < values.len()
}

/// The order of two values, if every server agrees on it.
pub(crate) fn sure_order(kind: Kind, a: &Value, b: &Value) -> Option<Ordering> {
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
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
    let (start, rests) = (&a[..shared], [a, b].map(|text| &text[shared..]));
    let order = rests[0].cmp(rests[1]);
    let is_sure = match rests.map(|rest| rest.chars().next()) {
        _ if [a, b].iter().any(|text| has_article(text) || has_digraph_at(text, shared)) => false,
        [Some('0'..='9'), Some('0'..='9')] => {
            let [a, b] = rests.map(|rest| rest.bytes().take_while(u8::is_ascii_digit).count());
            (a == b || a.cmp(&b) == order) && !start.ends_with('-')
        }
        [Some(a), Some(b)] => letter_order(a, b) == Some(order),
        [None, Some(next)] | [Some(next), None] => next.is_alphanumeric(),
        [None, None] => false,
    };
    is_sure.then_some(order)
}

/// Danish takes `aa` for its last letter, and Czech puts `ch` after `h`.
fn has_digraph_at(text: &str, offset: usize) -> bool {
    let mut pairs = [offset.saturating_sub(1), offset].into_iter().filter_map(|start| text.get(start..start + 2));
    pairs.any(|pair| pair.eq_ignore_ascii_case("aa") || pair.eq_ignore_ascii_case("ch"))
}

/// The order of two plain Latin or Cyrillic letters, whatever their case.
fn letter_order(a: char, b: char) -> Option<Ordering> {
    let (a, b) = (a.to_lowercase().next()?, b.to_lowercase().next()?);
    match (a.min(b), a.max(b)) {
        // Lithuanian puts `y` after `i`, and Estonian `z` after `s`.
        ('j'..='x', 'y') | ('t'..='y', 'z') => None,
        ('a'..='z', 'a'..='z') | ('а'..='я', 'а'..='я') => Some(a.cmp(&b)),
        _ => None,
    }
}
