//! The declarative rules of an attribute, and the check of a value against them.

use std::cmp::Ordering;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use super::{AttributeSchema, Kind};
use crate::error::FieldError;
use crate::record::Value;

/// What a written value must satisfy. With serde it is Orbit.js's `validation` object.
///
/// ```
/// use orbit_core::schema::Rules;
///
/// let rules = Rules::default().required().with_min_len(1).with_max_len(80);
/// assert_eq!(rules.max_len(), Some(80));
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rules {
    #[serde(skip_serializing_if = "Not::not")]
    pub(crate) required: bool,
    #[serde(rename = "notNull", skip_serializing_if = "Not::not")]
    pub(crate) not_null: bool,
    #[serde(rename = "minimum", skip_serializing_if = "Option::is_none")]
    pub(crate) min: Option<Value>,
    #[serde(rename = "maximum", skip_serializing_if = "Option::is_none")]
    pub(crate) max: Option<Value>,
    #[serde(rename = "minLength", alias = "minItems", skip_serializing_if = "Option::is_none")]
    pub(crate) min_len: Option<usize>,
    #[serde(rename = "maxLength", alias = "maxItems", skip_serializing_if = "Option::is_none")]
    pub(crate) max_len: Option<usize>,
}

impl Rules {
    /// Says that a new record must give the attribute.
    #[must_use]
    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// Says that the attribute may not be null.
    #[must_use]
    pub fn not_null(self) -> Self {
        Self { not_null: true, ..self }
    }

    /// Sets the least value.
    #[must_use]
    pub fn with_min(self, min: impl Into<Value>) -> Self {
        Self { min: Some(min.into()), ..self }
    }

    /// Sets the greatest value.
    #[must_use]
    pub fn with_max(self, max: impl Into<Value>) -> Self {
        Self { max: Some(max.into()), ..self }
    }

    /// Sets the fewest characters or items.
    #[must_use]
    pub fn with_min_len(self, min_len: usize) -> Self {
        Self { min_len: Some(min_len), ..self }
    }

    /// Sets the most characters or items.
    #[must_use]
    pub fn with_max_len(self, max_len: usize) -> Self {
        Self { max_len: Some(max_len), ..self }
    }

    /// Whether a new record must give the attribute.
    pub fn is_required(&self) -> bool {
        self.required
    }

    /// Whether the attribute may be null.
    pub fn allows_null(&self) -> bool {
        !self.not_null
    }

    /// The least value.
    pub fn min(&self) -> Option<&Value> {
        self.min.as_ref()
    }

    /// The greatest value.
    pub fn max(&self) -> Option<&Value> {
        self.max.as_ref()
    }

    /// The fewest characters or items.
    pub fn min_len(&self) -> Option<usize> {
        self.min_len
    }

    /// The most characters or items.
    pub fn max_len(&self) -> Option<usize> {
        self.max_len
    }
}

impl AttributeSchema {
    /// Reports each way in which a value about to be written is wrong.
    pub(crate) fn check(&self, value: &Value, mut report: impl FnMut(FieldError)) {
        if value.is_null() {
            if self.rules.not_null {
                report(FieldError::new("not_null", "must not be null"));
            }
            return;
        }
        let typed = self.check_typed(value);
        let Rules { min, max, min_len, max_len, .. } = &self.rules;
        let has_limits = min.is_some() || max.is_some() || min_len.is_some() || max_len.is_some();
        if has_limits && !typed.as_ref().is_err_and(|error| error.code() == "type") {
            self.check_range(value, &mut report);
            self.check_length(value, &mut report);
        }
        typed.unwrap_or_else(report);
    }

    /// Whether a value from a server can be read as this attribute's type. Its limits and its validator do not count.
    pub fn can_hold(&self, value: &Value) -> bool {
        match value.is_null() {
            true => !self.rules.not_null,
            false => !self.check_typed(value).is_err_and(|error| error.code() == "type"),
        }
    }

    fn check_typed(&self, value: &Value) -> Result<(), FieldError> {
        self.type_check.as_ref().map_or_else(|| self.check_kind(value), |check| check(value))
    }

    fn check_kind(&self, value: &Value) -> Result<(), FieldError> {
        let (fits, expected) = match self.kind {
            Kind::Any => return Ok(()),
            Kind::Text => (value.as_str().is_some(), "text"),
            Kind::Number => (value.as_f64().is_some(), "a number"),
            Kind::Integer => (value.as_f64().is_some_and(|n| n.fract() == 0.0), "a whole number"),
            Kind::Boolean => (value.as_bool().is_some(), "true or false"),
            Kind::Array => (value.is_array(), "an array"),
            Kind::Object => (value.is_object() || value.is_array(), "an object"),
            Kind::Date => (self.order.key(value).is_some(), "a date, like 1610-01-07"),
            Kind::DateTime => (self.order.key(value).is_some(), "a time, like 1610-01-07T21:00:00Z"),
            Kind::Decimal => (self.order.key(value).is_some(), "a decimal number"),
        };
        let error = || FieldError::new("type", format!("must be {expected}"));
        if fits { Ok(()) } else { Err(error().with_param("expected", expected)) }
    }

    fn check_range(&self, value: &Value, report: &mut impl FnMut(FieldError)) {
        let limits = [
            ("min", &self.rules.min, Ordering::Less, "at least"),
            ("max", &self.rules.max, Ordering::Greater, "at most"),
        ];
        for (code, limit, beyond, words) in limits {
            let Some(limit) = limit else { continue };
            if self.order.compare(value, limit) == Some(beyond) {
                let shown = limit.as_str().map_or_else(|| limit.to_string(), str::to_owned);
                let error = FieldError::new(code, format!("must be {words} {shown}"));
                report(error.with_param(code, limit.clone()).with_param("value", value.clone()));
            }
        }
    }

    fn check_length(&self, value: &Value, report: &mut impl FnMut(FieldError)) {
        let limits = [
            ("min_len", self.rules.min_len, Ordering::Less, "at least"),
            ("max_len", self.rules.max_len, Ordering::Greater, "at most"),
        ];
        for (code, limit, beyond, words) in limits {
            let Some(limit) = limit else { continue };
            let Some(length) = value.length() else { return };
            if length.cmp(&limit) == beyond {
                let unit = if value.as_str().is_some() { "character" } else { "item" };
                let plural = if limit == 1 { "" } else { "s" };
                let error = FieldError::new(code, format!("must have {words} {limit} {unit}{plural}"));
                report(error.with_param(code, limit).with_param("len", length));
            }
        }
    }

    pub(super) fn can_compare_with(&self, limit: &Value) -> bool {
        match self.order.is_plain() {
            true => matches!(self.kind, Kind::Number | Kind::Integer | Kind::Any) && limit.as_f64().is_some(),
            false => self.order.key(limit).is_some(),
        }
    }

    /// Says why a rule could never fire, or never be kept.
    pub(super) fn rule_fault(&self) -> Option<String> {
        let Rules { min, max, min_len, max_len, .. } = &self.rules;
        if let Some(limit) = min.iter().chain(max).find(|limit| !self.can_compare_with(limit)) {
            return Some(format!("its values cannot be compared with the limit {limit}"));
        }
        let lengthless = matches!(self.kind, Kind::Number | Kind::Integer | Kind::Boolean);
        if lengthless && min_len.or(*max_len).is_some() {
            return Some("its values have no length; use `min` and `max` for numbers".to_owned());
        }
        let range = min.as_ref().zip(max.as_ref()).and_then(|(min, max)| self.order.compare(min, max));
        let lengths = min_len.zip(*max_len).map(|(min, max)| min.cmp(&max));
        [range, lengths]
            .contains(&Some(Ordering::Greater))
            .then(|| "its lower limit is above its upper limit".to_owned())
    }
}
