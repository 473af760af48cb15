//! What a form relies on: drafts, their errors, and the state of a record.

mod cost;
mod drafts;
mod errors;
mod state;
mod submitting;

use orbit_core::prelude::*;
use orbit_core::record::RecordId;

use super::models::*;
use super::rig::*;

fn mars_draft(rig: &Rig) -> Draft<Planet> {
    Draft::new(rig.planet(mars()))
}

/// The server's ids.
fn remotes(ids: impl IntoIterator<Item: AsRef<RecordId>>) -> Vec<String> {
    ids.into_iter().map(|id| id.as_ref().remote().unwrap().to_owned()).collect()
}

/// Such as `name taken`, or `- late` for an error on the record.
fn codes(errors: &FieldErrors) -> Vec<String> {
    errors.iter().map(|error| format!("{} {}", error.field().unwrap_or("-"), error.code())).collect()
}
