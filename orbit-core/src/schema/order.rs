//! How an attribute's values are ordered: as JSON, or as the type that they stand for.

use std::any::Any;
use std::cmp::Ordering;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use rust_decimal::Decimal;
use unicase::UniCase;

use super::Kind;
use crate::record::Value;

type DecodeKey = dyn Fn(&Value) -> Option<SortKey> + Send + Sync;

/// How a server orders values, where databases differ. A store's cache orders that server's records alike, in sorts and
/// in comparisons such as `gt`. The default is that of a cache without a store.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Collation {
    /// Whether text is ordered without regard to case, and not by code point.
    pub ignores_case: bool,
    /// Whether null counts as less than every value, and not as greater.
    pub nulls_first: bool,
}

/// Text in the form in which Unicode compares it without regard to case.
pub fn fold_case(text: &str) -> String {
    UniCase::new(text).to_folded_case()
}

/// Turns values into keys that compare as the attribute's type does. The default is JSON's order.
#[derive(Clone, Default)]
pub(crate) struct Order {
    decode: Option<Arc<DecodeKey>>,
    /// The type is not `Ord`, so some of its values may be unordered.
    pub(crate) is_partial: bool,
    pub(crate) ignores_case: bool,
}

impl Order {
    pub(crate) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Date => Self::by(|value| value.as_str()?.parse::<NaiveDate>().ok()),
            Kind::DateTime => Self::by(|value| instant(value.as_str()?)),
            Kind::Decimal => Self::by(decimal),
            _ => Self::default(),
        }
    }

    pub(crate) fn by<T: PartialOrd + Send + Sync + 'static>(
        decode: impl Fn(&Value) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        // A value such as NaN has no place in an order, and would make a sort panic.
        let ordered = move |value: &Value| decode(value).filter(|key| key.partial_cmp(key).is_some());
        let decode = move |value: &Value| Some(SortKey::Typed(Arc::new(ordered(value)?)));
        Self { decode: Some(Arc::new(decode)), ..Self::default() }
    }

    pub(super) fn ignoring_case() -> Self {
        let folded = |value: &Value| value.as_str().map_or_else(|| value.clone(), |text| fold_case(text).into());
        Self {
            decode: Some(Arc::new(move |value| Some(SortKey::Plain(folded(value))))),
            is_partial: false,
            ignores_case: true,
        }
    }

    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.decode.is_none()
    }

    /// `None` for null, and for a value that is not of the attribute's type.
    #[inline]
    pub(crate) fn key(&self, value: &Value) -> Option<SortKey> {
        match &self.decode {
            _ if value.is_null() => None,
            Some(decode) => decode(value),
            None => Some(SortKey::Plain(value.clone())),
        }
    }

    pub(crate) fn compare(&self, a: &Value, b: &Value) -> Option<Ordering> {
        self.key(a)?.compare(&self.key(b)?)
    }
}

pub(crate) fn instant(text: &str) -> Option<NaiveDateTime> {
    DateTime::parse_from_rfc3339(text).map(|time| time.naive_utc()).or_else(|_| text.parse()).ok()
}

fn decimal(value: &Value) -> Option<Decimal> {
    let digits = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    digits.parse().or_else(|_| Decimal::from_scientific(&digits)).ok()
}

/// A value decoded once, for comparing many times.
#[derive(Clone)]
pub(crate) enum SortKey {
    Plain(Value),
    Typed(Arc<dyn Comparable>),
}

impl SortKey {
    /// `None` if the two are of different types, or their type leaves them unordered.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Plain(a), Self::Plain(b)) => a.compare(b),
            (Self::Typed(a), Self::Typed(b)) => (**a).compare(&**b),
            _ => None,
        }
    }

    /// The models of a polymorphic list may give one attribute different types; those sort apart.
    /// Within one type it is total only if that type's own order is.
    #[inline]
    pub(crate) fn total_cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Plain(a), Self::Plain(b)) => a.total_cmp(b),
            (Self::Typed(a), Self::Typed(b)) => {
                (**a).compare(&**b).unwrap_or_else(|| (**a).type_name().cmp((**b).type_name()))
            }
            (Self::Plain(_), Self::Typed(_)) => Ordering::Less,
            (Self::Typed(_), Self::Plain(_)) => Ordering::Greater,
        }
    }
}

pub(crate) trait Comparable: Any + Send + Sync {
    fn compare(&self, other: &dyn Any) -> Option<Ordering>;

    fn type_name(&self) -> &'static str;
}

impl<T: PartialOrd + Any + Send + Sync> Comparable for T {
    fn compare(&self, other: &dyn Any) -> Option<Ordering> {
        self.partial_cmp(other.downcast_ref()?)
    }

    fn type_name(&self) -> &'static str {
        std::any::type_name::<T>()
    }
}
