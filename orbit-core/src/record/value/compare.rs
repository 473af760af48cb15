//! Equality, order and hashing of values, as JSON and not as text.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use serde_json::value::RawValue;

use super::{Repr, Value};

/// Below this depth, arrays and objects are equal only if their text is.
const MAX_DEPTH: usize = 64;

impl Value {
    /// Orders two booleans, two numbers or two texts. Text goes by code point.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (&self.0, &other.0) {
            (Repr::Int(a), Repr::Int(b)) => Some(a.cmp(b)),
            (Repr::Float(a), Repr::Float(b)) => a.partial_cmp(b),
            _ => self.compare_others(other),
        }
    }

    fn compare_others(&self, other: &Self) -> Option<Ordering> {
        match (&self.0, &other.0) {
            (Repr::Bool(a), Repr::Bool(b)) => Some(a.cmp(b)),
            (Repr::Text(a), Repr::Text(b)) => Some(a.as_str().cmp(b)),
            _ => self.compare_numbers(other),
        }
    }

    /// Orders any two values: by kind first, so that a sort over mixed data is still an order.
    #[inline]
    pub(crate) fn total_cmp(&self, other: &Self) -> Ordering {
        self.compare(other).unwrap_or_else(|| match (&self.0, &other.0) {
            (Repr::Json(a), Repr::Json(b)) if self.kind_rank() == other.kind_rank() => a.get().cmp(b.get()),
            _ => self.kind_rank().cmp(&other.kind_rank()),
        })
    }

    fn kind_rank(&self) -> u8 {
        match self.0 {
            Repr::Bool(_) => 0,
            _ if self.as_f64().is_some() => 1,
            Repr::Text(_) => 2,
            Repr::Json(_) => 3,
            _ => 4,
        }
    }

    fn compare_numbers(&self, other: &Self) -> Option<Ordering> {
        let nearest = self.as_f64()?.partial_cmp(&other.as_f64()?)?;
        // Floats cannot tell integers past 2^53 apart.
        Some(nearest.then_with(|| self.whole_part().cmp(&other.whole_part())))
    }

    fn whole_part(&self) -> i128 {
        let truncated = || self.as_f64().unwrap_or_default() as i128;
        match &self.0 {
            Repr::Int(integer) => (*integer).into(),
            Repr::UInt(integer) => (*integer).into(),
            Repr::Json(raw) => raw.get().parse().unwrap_or_else(|_| truncated()),
            _ => truncated(),
        }
    }

    fn equals(&self, other: &Self, depth: usize) -> bool {
        match (&self.0, &other.0) {
            (Repr::Null, Repr::Null) => true,
            (Repr::Json(a), Repr::Json(b)) if a.get() == b.get() => true,
            _ if self.is_array() || self.is_object() => {
                depth < MAX_DEPTH && self.has_equal_parts(other, depth + 1).unwrap_or(false)
            }
            _ => self.compare(other) == Some(Ordering::Equal),
        }
    }

    fn has_equal_parts(&self, other: &Self, depth: usize) -> Option<bool> {
        let same = |(a, b): (&RawValue, &RawValue)| match (Self::from_raw(a), Self::from_raw(b)) {
            (Ok(a), Ok(b)) => a.equals(&b, depth),
            _ => false,
        };
        Some(if self.is_array() {
            let [a, b]: [Vec<&RawValue>; 2] = [self.decode().ok()?, other.decode().ok()?];
            a.len() == b.len() && a.into_iter().zip(b).all(same)
        } else {
            let [a, b]: [BTreeMap<String, &RawValue>; 2] = [self.decode().ok()?, other.decode().ok()?];
            a.keys().eq(b.keys()) && a.into_values().zip(b.into_values()).all(same)
        })
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Repr::Int(a), Repr::Int(b)) => a == b,
            (Repr::Bool(a), Repr::Bool(b)) => a == b,
            (Repr::Text(a), Repr::Text(b)) => a == b,
            _ => self.equals(other, 0),
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            Repr::Text(text) => text.hash(state),
            Repr::Bool(flag) => flag.hash(state),
            // Adding zero turns -0.0 into 0.0. Equal arrays may differ as text, so they hash alike.
            _ => self.as_f64().map(|number| (number + 0.0).to_bits()).hash(state),
        }
    }
}
