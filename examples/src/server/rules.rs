//! What only the server checks, so that a client has refusals to show. The cache checks the types.

use orbit_core::prelude::*;
use orbit_core::record::{Record, Value};
use orbit_core::{Error, Result, Snapshot};

use crate::models::Planet;

/// Checks a record as the fields that one request gives would leave it, and reports every reason at once.
pub(super) fn check(cache: &Snapshot, record: &Record) -> Result<()> {
    let text = |field| record.attribute(field).and_then(Value::as_str);
    let mut reasons = Vec::new();
    if let Some(name) = text("name") {
        let namesakes = cache.query(Planet::all().filter(Planet::NAME.eq(name)))?;
        if name.trim().is_empty() {
            reasons.push(FieldError::new("blank", "may not be blank").on("name"));
        } else if record.id().model() == "planet" && namesakes.ids().iter().any(|id| id.as_ref() != record.id()) {
            reasons.push(FieldError::new("unique", "is taken").on("name"));
        }
    }
    if record.attribute("mass_kg").and_then(Value::as_f64).is_some_and(|mass| mass < 0.0) {
        reasons.push(FieldError::new("min", "may not be negative").on("mass_kg"));
    }
    let stored = cache.row(record.id());
    let afterwards = |field| record.attribute(field).or_else(|| stored.as_ref()?.value(field));
    if afterwards("classification") == Some(&"gas giant".into()) && afterwards("habitable") == Some(&true.into()) {
        reasons.push(FieldError::new("invalid", "a gas giant cannot be habitable"));
    }
    for (name, relationship) in record.relationships() {
        for missing in relationship.ids().iter().filter(|id| !cache.contains(id)) {
            reasons.push(FieldError::new("missing", format!("there is no {}", missing.describe())).on(name));
        }
    }
    // The record is how the codec knows the spelling of each field's pointer.
    let reasons: FieldErrors = reasons.into_iter().map(|reason| reason.with_record(record.id().clone())).collect();
    reasons
        .into_result()
        .map_err(|reasons| Error::new(ErrorKind::Invalid, "the record is invalid").with_fields(reasons))
}
