//! The world of replicas: an app keeps scopes of a help desk and edits its tickets, while another client works on them.
//!
//! The seed picks what the server lacks, how it deletes, and which scopes are kept.

mod server;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, RecordId};
use orbit_core::runtime::Runtime;
use orbit_core::storage::Memory;
use orbit_core::store::{Entry, EntryState, Phase, Replica, Resolution, Scope};
use orbit_core::{Result, Row, Snapshot};
use server::Server;

use super::invariants::{Checked, fails};
use super::network::Disk;
use super::{Run, STEPS, conclude};
use crate::desk::{Desk, Lack, Ticket};

pub const GOALS: [&str; 6] = [
    "write during a walk",
    "crash during a pass",
    "failed pass",
    "record removed by a pass",
    "conflict with no version",
    "push",
];

struct World {
    random: Rng,
    server: Server,
    disk: Memory,
    scopes: Vec<Scope>,
    has_includes: bool,
    store: Store,
    replicas: Vec<Replica>,
    edits: u32,
    /// The open tickets that the view had at the last look.
    listed: BTreeSet<RecordId>,
}

fn open_tickets(has_includes: bool) -> Query<Ticket> {
    let open = Ticket::all().filter(Ticket::OPEN.eq(true));
    if has_includes { open.include(Ticket::COMMENTS).include(Ticket::AGENT) } else { open }
}

fn open(server: &Server, memory: &Memory, scopes: &[Scope]) -> Result<(Store, Vec<Replica>)> {
    let (network, memory) = (server.network.clone(), memory.clone());
    let builder = Store::builder().model::<Ticket>().source(server.clone()).runtime(network.clone());
    let store = server.network.clock.block_on(builder.storage(Disk { memory, network }).open())?;
    let replicas = scopes.iter().map(|scope| store.replicate(scope.clone())).collect::<Result<_>>()?;
    Ok((store, replicas))
}

pub fn play(seed: u64, writes: usize) -> Run {
    let mut world = match World::new(seed, writes) {
        Ok(world) => world,
        Err(error) => return Run { trace: Vec::new(), failure: Some(error.to_string()), reached: BTreeSet::new() },
    };
    conclude(&world.server.network.clone(), || {
        for _ in 0..STEPS {
            world.step().map_err(|error| format!("I7: {error}"))?;
            world.check()?;
        }
        world.come_to_rest()
    })
}

impl World {
    fn new(seed: u64, writes: usize) -> Result<Self> {
        let mut random = Rng::with_seed(!seed);
        let lacks = Vec::from_iter(Lack::ALL.into_iter().filter(|_| random.u8(..4) == 0));
        let [has_stamps, deletes_softly, has_includes, has_two] =
            [80, 25, 40, 30].map(|percent| random.u8(..100) < percent);
        let server = Server::new(Desk::new(lacks.clone()), &mut random, deletes_softly);
        server.desk.fixture.set_page_size(random.usize(2..12));
        server.desk.fixture.set_max_concurrent_writes(writes);
        (0..random.u8(..40)).for_each(|_| server.other_client(true));
        let mut scopes = vec![Scope::new("open", open_tickets(has_includes))];
        scopes.extend(has_two.then(|| Scope::new("all", Ticket::all())));
        for scope in &mut scopes {
            let checked = scope.clone().check_every(Duration::from_secs(random.u64(20..200)));
            let stamped = if has_stamps { checked.changed_at(Ticket::UPDATED_AT) } else { checked };
            let soft = if deletes_softly { stamped.soft_delete(Ticket::DELETED) } else { stamped };
            *scope = if random.bool() { soft.every(Duration::from_secs(random.u64(1..10))) } else { soft };
        }
        server.network.note(format_args!("the desk lacks {lacks:?}, and the scopes are {scopes:?}"));
        let disk = Memory::new();
        let (store, replicas) = open(&server, &disk, &scopes)?;
        Ok(Self { random, server, disk, scopes, has_includes, store, replicas, edits: 0, listed: BTreeSet::new() })
    }

    fn step(&mut self) -> Result<()> {
        let network = self.server.network.clone();
        match self.random.u8(..100) {
            0..20 => self.edit(),
            20..38 => self.server.other_client(false),
            38..50 => self.random.choice(&self.replicas).into_iter().for_each(Replica::poke),
            50..56 => self.random.choice(self.store.outbox().entries()).iter().for_each(|entry| self.settle(entry)),
            56..59 => self.push(),
            59..62 => self.crash()?,
            62..64 => self.disk.set_full(true),
            64..68 => self.store.outbox().resume(),
            68..70 => network.log().wall_offset = Duration::from_secs(self.random.u64(..2) * 30),
            _ => {
                self.disk.set_full(false);
                network.clock.advance(Duration::from_millis(self.random.u64(..5_000)));
            }
        }
        network.clock.advance(Duration::from_millis(self.random.u64(..60)));
        Ok(())
    }

    fn edit(&mut self) {
        let mut tickets = self.store.cache().query(Ticket::all()).map(Records::into_vec).unwrap_or_default();
        tickets.sort_by(|a, b| a.title.cmp(&b.title));
        self.edits += 1;
        let (title, history) = (format!("ours{}", self.edits), &mut *self.server.history());
        let transform = match self.random.choice(tickets).filter(|_| self.random.u8(..8) > 0) {
            Some(ticket) => {
                history.shown.insert(ticket.title);
                Transform::new().set(&ticket.id, Ticket::TITLE, title.as_str())
            }
            None => Transform::new().add(&Ticket::builder().title(title.as_str()).open(true).build()),
        };
        self.server.network.note(format_args!("app: update {:?}", transform.operations()));
        history.ours.insert(title, self.server.network.clock.now());
        _ = self.store.apply(if self.random.bool() { transform.coalesce() } else { transform });
    }

    fn settle(&mut self, entry: &Entry) {
        let outbox = self.store.outbox();
        self.server.network.note(format_args!("app: settle {:?}, {}, {:?}", entry.id, entry.state, entry.conflicts));
        match &entry.conflicts {
            Some(conflicts) if self.random.bool() => {
                self.server
                    .history()
                    .shown
                    .extend(conflicts.iter().filter_map(|it| it.theirs.as_str().map(str::to_owned)));
                _ = outbox.resolve(entry.id, Resolution::KeepOurs);
            }
            Some(_) => _ = outbox.resolve(entry.id, Resolution::TakeTheirs),
            None if entry.state == EntryState::Failed => _ = outbox.discard_with_dependents(entry.id),
            None => _ = outbox.retry(entry.id),
        }
    }

    /// A socket tells of a cached ticket as it is now.
    fn push(&mut self) {
        let (confirmed, server) = (self.store.outbox().confirmed(), self.server.desk.fixture.cache());
        let mut cached = Vec::from_iter(tickets_in(&confirmed));
        cached.sort_unstable();
        let Some(id) = self.random.choice(cached) else { return };
        let payload = server.row(&id).map_or_else(|| Payload::default().deleting([&id]), |row| row.to_record().into());
        self.server.network.note(format_args!("push {payload:?}"));
        self.server.network.log().reached.insert("push");
        _ = self.server.network.clock.block_on(self.store.push(payload));
    }

    fn crash(&mut self) -> Result<()> {
        let network = &self.server.network;
        network.note("crash");
        let is_in_a_pass = self.replicas.iter().any(|replica| replica.progress().phase != Phase::Idle);
        network.log().reached.extend(is_in_a_pass.then_some("crash during a pass"));
        network.clock.crash();
        network.log().flying.clear();
        self.disk.set_full(false);
        (self.store, self.replicas) = open(&self.server, &self.disk, &self.scopes)?;
        let history = &mut *self.server.history();
        history.outages.push(network.clock.now());
        history.known.clear();
        self.listed.clear();
        Ok(())
    }

    fn check(&mut self) -> Checked {
        let (network, confirmed, entries) =
            (&self.server.network, self.store.outbox().confirmed(), self.store.outbox().entries());
        network.log().violation.take().map_or(Ok(()), Err)?;
        let history = &mut *self.server.history();
        let titles = confirmed.all_rows().filter_map(|row| Some(row.value("title")?.as_str()?.to_owned()));
        let titles = BTreeSet::from_iter(titles);
        history.known.retain(|title, _| titles.contains(title));
        titles.into_iter().for_each(|title| _ = history.known.entry(title).or_insert(network.clock.now()));

        let conflicts = Vec::from_iter(entries.iter().flat_map(|entry| entry.conflicts.iter().flatten()));
        let is_false = |theirs: Option<&str>| !theirs.is_some_and(|theirs| history.theirs.contains_key(theirs));
        let false_one = conflicts.iter().find(|it| is_false(it.theirs.as_str()) || it.theirs == it.base);
        fails("I15", false_one.map(|it| format!("nobody else is to blame for {it:?}")))?;

        let before = std::mem::replace(&mut self.listed, tickets_in(&confirmed).collect());
        let vanished = before.difference(&self.listed).find(|id| !history.have_left.contains(id));
        fails("I14", vanished.map(|id| format!("{id:?} has vanished, though it has never left the list")))?;

        let progress = Vec::from_iter(self.replicas.iter().map(Replica::progress));
        let reached = [
            ("conflict with no version", !conflicts.is_empty()),
            ("failed pass", progress.iter().any(|it| it.error.is_some())),
            (
                "record removed by a pass",
                progress.iter().any(|it| it.last_pass.as_ref().is_some_and(|pass| pass.removed > 0)),
            ),
        ];
        network.log().reached.extend(reached.into_iter().filter(|(_, is_reached)| *is_reached).map(|(goal, _)| goal));
        Ok(())
    }

    /// I14: with no more faults and the other client at rest, one full pass makes each scope equal the server's.
    fn come_to_rest(&mut self) -> Checked {
        let clock = self.server.network.clock.clone();
        self.server.network.note("the faults stop");
        (self.server.network.log().fault_rate, self.server.history().busyness) = (0, 0);
        self.disk.set_full(false);
        clock.advance(Duration::from_secs(5));
        for round in 0.. {
            self.store.outbox().resume();
            // It fails at once while the last commit has failed, so the next needs time to end.
            if clock.block_on(self.store.flush()).is_err_and(|error| error.kind() == ErrorKind::Storage) {
                clock.advance(Duration::from_secs(1));
            }
            self.check()?;
            let Some(first) = self.store.outbox().entries().into_iter().next() else { break };
            fails("I9", (round > 4 * STEPS).then(|| format!("this never ends: {first:?}")))?;
            self.settle(&first);
        }
        let copies = self.random.u8(..4) == 0;
        for replica in &self.replicas {
            self.server.network.note(format_args!("app: refresh {} fully", replica.name()));
            let pass = match copies {
                true => clock.block_on(replica.refresh_fully()),
                // The first may only end an interrupted pass. By the second, a check is due.
                false => clock.block_on(replica.refresh()).and_then(|_| {
                    self.server.network.log().wall_offset += Duration::from_secs(3_600);
                    clock.block_on(replica.refresh())
                }),
            };
            pass.map_err(|error| format!("I14: {error}"))?;
        }
        self.check()?;
        self.compare("after a full pass")?;
        (0..4).for_each(|_| self.server.other_client(false));
        for replica in &self.replicas {
            self.server.network.note(format_args!("app: refresh {}", replica.name()));
            clock.block_on(replica.refresh()).map_err(|error| format!("I14: {error}"))?;
        }
        self.check()?;
        self.compare("after an ordinary pass")?;
        self.crash().map_err(|error| format!("I7: {error}"))?;
        self.compare("after a crash")
    }

    fn compare(&self, when: &str) -> Checked {
        let (view, server) = (self.store.cache(), self.server.desk.fixture.cache());
        let mut lists = vec![(open_tickets(self.has_includes), self.has_includes)];
        lists.extend((self.scopes.len() > 1).then(|| (Ticket::all(), false)));
        for (list, has_includes) in lists {
            let (ours, theirs) = (picture(&view, &list, has_includes), picture(&server, &list, has_includes));
            let differs = ours.keys().chain(theirs.keys()).find(|id| ours.get(*id) != theirs.get(*id));
            fails(
                "I14",
                differs.map(|id| format!("{when}, {id} is {:?} here and {:?} there", ours.get(id), theirs.get(id))),
            )?;
        }
        Ok(())
    }
}

fn tickets_in(cache: &Snapshot) -> impl Iterator<Item = RecordId> {
    let open = cache.rows(open_tickets(false)).unwrap_or_default();
    open.into_iter().filter_map(|row| Some(RecordId::new("ticket", row.remote_id()?)))
}

/// Each living ticket of a list by its id, with the titles of itself and of what it includes.
fn picture(cache: &Snapshot, list: &Query<Ticket>, has_includes: bool) -> BTreeMap<String, BTreeSet<String>> {
    let titles = |row: &Row<'_>| {
        let related = row.relationships().filter(|_| has_includes).flat_map(|related| related.rows());
        related
            .chain([*row])
            .map(|row| {
                format!("{} {}", row.remote_id().unwrap_or_default(), row.value("title").cloned().unwrap_or_default())
            })
            .collect()
    };
    let rows = cache.rows(list.clone().into_raw()).unwrap_or_default();
    let living = rows.iter().filter(|row| row.value("deleted").and_then(|flag| flag.as_bool()) != Some(true));
    living.map(|row| (row.remote_id().unwrap_or("a new ticket").to_owned(), titles(row))).collect()
}
