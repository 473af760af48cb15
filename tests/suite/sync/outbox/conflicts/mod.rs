//! Two people change one field, on a server that has no versions.

mod fresh_reads;
mod no_clash;
mod overwrites;
mod policies;

use std::time::Duration;

use orbit_core::Error;
use orbit_core::prelude::*;
use orbit_core::query::Target;
use orbit_core::record::{Payload, Record, Value};
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::{Failed, Waiting};
use orbit_core::store::{ConflictPolicy, Resolution};
use orbit_core::testing::{Latch, Script};

use crate::support::*;

fn name_on_server(rig: &Rig) -> String {
    rig.server.cache().get(mars(), Planet::NAME).unwrap()
}

/// Each conflict of the first entry, as its field and its three values.
fn conflicts(rig: &Rig) -> Vec<String> {
    let conflicts = rig.entries().remove(0).conflicts.expect("it is a conflict");
    conflicts.iter().map(|it| format!("{}: {} -> {} | {}", it.field, it.base, it.ours, it.theirs)).collect()
}

/// We edit offline, they save meanwhile, and the network comes back.
fn race(rig: &Rig, ours: impl IntoIterator<Item = Transform>, theirs: Transform) {
    rig.server.set_offline(true);
    ours.into_iter().for_each(|edit| _ = rig.update(edit));
    rig.server.apply(theirs).unwrap();
    rig.go_online();
}

fn resolve(rig: &Rig, resolution: Resolution) {
    rig.outbox().resolve(rig.entries()[0].id, resolution).unwrap();
    rig.settle();
}

fn with_policy(policy: ConflictPolicy) -> Rig {
    let mut rig = Rig::new();
    rig.restart_with(|builder| builder.on_conflict(policy));
    rig
}

fn no_content() -> Script {
    Script::serve_but_answer(Outcome::Accepted(Payload::default()))
}
