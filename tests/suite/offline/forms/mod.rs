//! What a form relies on: drafts, their errors, and the state of a record.

mod cost;
mod drafts;
mod errors;
mod state;
mod submitting;

use orbit_core::prelude::*;
use orbit_core::record::RecordId;

use crate::support::*;

fn mars_draft(rig: &Rig) -> Draft<Planet> {
    Draft::new(rig.planet(mars()))
}

/// The server's ids.
fn remotes(ids: impl IntoIterator<Item: AsRef<RecordId>>) -> Vec<String> {
    ids.into_iter().map(|id| id.as_ref().remote().unwrap().to_owned()).collect()
}
