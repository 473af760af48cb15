//! The store when things go wrong. A test named `scenario_NN_…` shows that row of `sync-scenarios.md`.

mod abandoned;
mod batches;
mod busy;
mod callbacks;
mod conflicts;
mod conformance;
mod connected;
mod cost;
mod disk;
mod durability;
mod executor;
mod feed;
mod forgetting;
mod forms;
mod http;
mod identity;
mod killed;
mod lists;
mod migration;
mod models;
mod network;
mod outcomes;
mod policies;
mod reads;
mod rejections;
mod removals;
mod replays;
mod rig;
mod saving;
mod scratch;
mod sqlite;
mod stored_format;
mod tray;
mod undo;
mod watching;

use orbit_core::source::{Write, WriteBatch};

const NONE: [&str; 0] = [];

/// A write as it is sent when its first try may have been applied.
fn repeated(write: &Write) -> Write {
    let mut again = write.clone();
    again.is_repeat = true;
    again
}

fn repeated_batch(batch: &WriteBatch) -> WriteBatch {
    let mut again = batch.clone();
    again.is_repeat = true;
    again
}
