//! Drafts: their changes, their errors, and submitting them.

mod changes;
mod cost;
mod errors;
mod submitting;

use orbit_core::prelude::*;

use crate::support::*;

fn mars_draft(rig: &Rig) -> Draft<Planet> {
    Draft::new(rig.planet(mars()))
}
