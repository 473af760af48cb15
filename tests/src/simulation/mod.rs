//! A seeded simulation of a store against a pretend server, another client, faults and crashes.
//! Each seed plays two worlds: one of edits and links, and one of replicas. It checks the invariants of `tests/sync-scenarios.md` after every step.

mod attachments;
mod invariants;
mod models;
mod network;
mod picture;
mod replicas;
pub mod tabs;
mod workload;
mod world;

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::FutureExt;
use orbit_core::query::RawQuery;
use orbit_core::record::RecordId;
use orbit_core::store::EntryState;
use orbit_core::{FetchPolicy, Row};

use invariants::{Checked, fails};
use network::Network;
use picture::{difference, picture};
use world::World;

const STEPS: usize = 60;

/// What came of one seed.
#[derive(Debug)]
pub struct Run {
    /// What happened, a line for each event.
    pub trace: Vec<String>,
    /// The invariant that broke, and how.
    pub failure: Option<String>,
    /// The faults and entry states that it met.
    pub reached: BTreeSet<&'static str>,
}

/// Plays one seed, with up to `writes` in flight at once. Every tenth is played twice, to show that it repeats.
pub fn run(seed: u64, writes: usize) -> Run {
    let both = || {
        let (mut first, second) = (play(seed, writes), replicas::play(seed, writes));
        first.reached.extend(second.reached);
        match first.failure {
            Some(_) => first,
            None if second.failure.is_some() => Run { reached: first.reached, ..second },
            None => Run { trace: [first.trace, second.trace].concat(), ..first },
        }
    };
    let mut run = both();
    if seed.is_multiple_of(10) && run.failure.is_none() {
        let (first, second) = (without_uuids(&run.trace), without_uuids(&both().trace));
        let line = (0..first.len().max(second.len())).find(|line| first.get(*line) != second.get(*line));
        run.failure = line.map(|line| format!("I10: {:?} was {:?} the second time", first.get(line), second.get(line)));
    }
    run
}

/// The faults and entry states that a suite of seeds should have reached, and did not.
pub fn unreached(reached: &BTreeSet<&str>, writes: usize) -> Vec<&'static str> {
    let others = [
        "crash",
        "full disk",
        "clock set back",
        "dropped future",
        "queued",
        "waiting",
        "sending",
        "failed",
        "conflict",
        "in doubt",
        "batch",
        "refused batch",
        "upload",
        "refused upload",
        "upload in doubt",
        "created name",
        "refused name",
        "record lost from a list",
        "coalesced edit",
        "read during a create",
    ];
    network::FAULTS
        .into_iter()
        .chain(others)
        .chain(replicas::GOALS)
        .chain((writes > 1).then_some("overlapping writes"))
        .filter(|goal| !reached.contains(goal))
        .collect()
}

/// An undo that makes a record anew gives it a random handle.
fn without_uuids(trace: &[String]) -> Vec<String> {
    trace.iter().map(|line| Vec::from_iter(line.split(['`', ' ']).filter(|word| word.len() != 36)).join(" ")).collect()
}

fn play(seed: u64, writes: usize) -> Run {
    let mut world = match World::new(seed, writes) {
        Ok(world) => world,
        Err(error) => return Run { trace: Vec::new(), failure: Some(error.to_string()), reached: BTreeSet::new() },
    };
    let steps = |world: &mut World| {
        for _ in 0..STEPS {
            world.step().map_err(|error| format!("I7: {error}"))?;
            world.check()?;
        }
        world.come_to_rest()
    };
    let network = world.network.clone();
    conclude(&network, || steps(&mut world))
}

fn conclude(network: &Network, steps: impl FnOnce() -> Checked) -> Run {
    let verdict = std::panic::catch_unwind(std::panic::AssertUnwindSafe(steps));
    network.clock.crash();
    let log = &mut *network.log();
    let failure = verdict.unwrap_or_else(|_| Err("it panicked".to_owned())).err();
    Run { trace: std::mem::take(&mut log.trace), failure, reached: std::mem::take(&mut log.reached) }
}

impl World {
    /// I9: with no more faults, every entry comes to an end, and the view to agree with the server.
    fn come_to_rest(&mut self) -> Checked {
        self.network.note("the faults stop");
        self.network.log().fault_rate = 0;
        self.disk.set_full(false);
        for round in 0.. {
            self.network.clock.advance(Duration::from_secs(2));
            self.store.outbox().resume();
            self.network.clock.advance(Duration::from_secs(180));
            self.check()?;
            let entries = self.store.outbox().entries();
            let moving = entries.iter().find(|entry| matches!(entry.state, EntryState::Queued | EntryState::Sending));
            fails(
                "I9",
                moving
                    .or(entries.first().filter(|_| round > 4 * STEPS))
                    .map(|entry| format!("this never ends: {entry:?}")),
            )?;
            let Some(first) = entries.first() else { break };
            self.settle(first, first.state == EntryState::Failed && first.conflicts.is_none());
        }
        self.refetch()?;
        let on_server = |row: &Row<'_>| Some(RecordId::new(row.model().name(), row.remote_id().or(row.lid())?));
        let (view, server) = (self.store.cache(), self.network.server.cache());
        fails("I9", difference(&picture(&view, false, on_server), &picture(&server, false, on_server)))?;
        let left = self.disk.blob_bytes();
        fails("I12", (left > 0).then(|| format!("{left} bytes of files are never freed")))?;
        let hanging = self.futures.drain(..).map(FutureExt::now_or_never).filter(Option::is_none).count();
        fails("I9", (hanging > 0).then(|| format!("{hanging} futures are left hanging")))
    }

    fn refetch(&mut self) -> Checked {
        let cached = Vec::from_iter(self.store.cache().all_rows().map(|row| RawQuery::record(row.id())));
        for query in cached.into_iter().chain(["planet", "moon", "tag", "kind", "photo"].map(RawQuery::records)) {
            let answer = self.network.clock.block_on(self.store.query(query.policy(FetchPolicy::ServerOnly)));
            answer.map_err(|error| format!("I9: {error}"))?;
        }
        self.check()
    }
}
