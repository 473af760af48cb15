//! The desk behind a faulty network, with another client who writes between any two requests.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fastrand::Rng;
use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Record, RecordId, Relationship};
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, Outcome, Source, Write};
use orbit_core::{ErrorKind, Result};

use crate::desk::{Desk, comment, ticket};
use crate::simulation::network::Network;

/// A write is decided on up to two commits before it is sent.
const COMMIT_TIME: Duration = Duration::from_millis(100);

/// Who wrote what and when, by which an overwrite is judged. Every title is written once.
pub struct History {
    random: Rng,
    count: u32,
    /// Out of 100, for each read.
    pub busyness: u8,
    deletes_softly: bool,
    desk_time: Duration,
    /// When the other client wrote each of its titles.
    pub theirs: BTreeMap<String, Duration>,
    /// When the app made each of its edits.
    pub ours: BTreeMap<String, Duration>,
    /// The titles that the app had before its eyes when it edited their records, or chose to overwrite.
    pub shown: BTreeSet<String>,
    /// Since when the store has had each title as confirmed, in this run.
    pub known: BTreeMap<String, Duration>,
    /// When a write failed, or the app crashed.
    pub outages: Vec<Duration>,
    /// When a write met a rate limit. That may allow one request after each wait, so a read from before it has to do.
    limits: Vec<Duration>,
    /// The tickets that have been outside the list of open ones at some time.
    pub have_left: BTreeSet<RecordId>,
}

#[derive(Clone)]
pub struct Server {
    pub desk: Desk,
    pub network: Network,
    history: Arc<Mutex<History>>,
}

impl Server {
    pub fn new(desk: Desk, random: &mut Rng, deletes_softly: bool) -> Self {
        let (theirs, ours, shown, known, outages, limits, have_left) = Default::default();
        let (busyness, count, desk_time) = (*random.choice(&[0, 20, 60]).unwrap_or(&0), 0, Duration::ZERO);
        let history = History {
            random: random.fork(),
            count,
            busyness,
            deletes_softly,
            desk_time,
            theirs,
            ours,
            shown,
            known,
            outages,
            limits,
            have_left,
        };
        let network = Network::new(desk.fixture.clone(), random);
        Self { desk, network, history: Arc::new(Mutex::new(history)) }
    }

    pub fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has the desk's clock, which counts whole seconds, catch up with the virtual one.
    fn tick(&self) {
        let (mut history, now) = (self.history(), self.network.clock.now());
        let seconds = (now - history.desk_time).as_secs();
        history.desk_time += Duration::from_secs(seconds);
        self.desk.wait(seconds as i64);
    }

    /// The other client inserts, edits, moves or deletes one record. One stamp in four is late.
    pub fn other_client(&self, only_inserts: bool) {
        self.tick();
        let (cache, history) = (self.desk.fixture.cache(), &mut *self.history());
        history.count += 1;
        let (random, title) = (&mut history.random, format!("theirs{}", history.count));
        let mut pick = |model: &str| {
            let rows = cache.rows(RawQuery::records(model)).unwrap_or_default();
            let living = rows.iter().filter(|row| row.value("deleted").and_then(|flag| flag.as_bool()) != Some(true));
            random.choice(Vec::from_iter(living.map(|row| row.id())))
        };
        let (some_ticket, some_comment, some_agent) = (pick("ticket"), pick("comment"), pick("agent"));
        // Ids do not rise, as with UUIDs.
        let new_id = random.u32(1..90) * 1_000 + history.count;
        let titled = |id: RecordId| Record::new(id).with_attribute("title", title.as_str());
        let choice = if only_inserts { random.u8(..5) } else { random.u8(..16) };
        let record = match (choice, some_ticket, some_comment) {
            (0..3, ..) | (_, None, _) => {
                ticket(new_id).with_attribute("title", title.as_str()).with_attribute("open", random.u8(..4) > 0)
            }
            (3, Some(owner), _) => comment(new_id, owner.remote().unwrap_or_default()),
            (4, ..) => titled(
                some_agent.filter(|_| random.bool()).unwrap_or_else(|| RecordId::new("agent", new_id.to_string())),
            ),
            (5..9, Some(id), _) => titled(id),
            (9 | 10, Some(id), _) => Record::new(id).with_attribute("open", random.bool()),
            (11, Some(id), _) => Record::new(id).with_relationship("agent", Relationship::one(some_agent)),
            (12, Some(owner), Some(id)) => titled(id).with_relationship("ticket", Relationship::one(owner)),
            (13, _, Some(id)) => return self.delete(&id),
            (_, Some(id), _) if history.deletes_softly => Record::new(id).with_attribute("deleted", true),
            (_, Some(id), _) => {
                history.have_left.insert(id.clone());
                return self.delete(&id);
            }
        };
        let is_set = |name: &str, flag: bool| record.attribute(name) == Some(&flag.into());
        history.have_left.extend((is_set("open", false) || is_set("deleted", true)).then(|| record.id().clone()));
        history.theirs.insert(title, self.network.clock.now());
        let late_by = if random.u8(..4) == 0 { random.i64(1..50) } else { 0 };
        self.network.note(format_args!("other client: {record:?}, {late_by} s late"));
        self.desk.put_late(record, late_by);
    }

    fn delete(&self, id: &RecordId) {
        self.network.note(format_args!("other client: delete {id:?}"));
        self.desk.delete(id);
    }

    /// I15: a write that was sent at `sent` is about to be applied.
    fn check_overwrite(&self, action: &Action, sent: Duration) {
        let Action::Update(update) = action else { return };
        let (cache, history) = (self.desk.fixture.cache(), self.history());
        let old = cache.row(update.id()).and_then(|row| row.value("title")?.as_str());
        let Some((new, old)) = update.attribute("title").and_then(|title| title.as_str()).zip(old) else { return };
        let (Some(written), Some(made)) = (history.theirs.get(old), history.ours.get(new)) else { return };
        let has_waited_since = |outage: &Duration| made < outage && written < outage && *outage + COMMIT_TIME < sent;
        let was_knowable = history.outages.iter().any(has_waited_since)
            || (written < made && history.limits.iter().any(has_waited_since))
            || history.known.get(old).is_some_and(|since| *since + COMMIT_TIME < sent);
        if was_knowable && !history.shown.contains(old) {
            self.network.log().violation = Some(format!("I15: {new} overwrites {old}, which the app has never seen"));
        }
    }
}

impl Source for Server {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(self.network.carry_read(async move {
            let is_busy = |history: &mut History| history.random.u8(..100) < history.busyness;
            if is_busy(&mut self.history()) {
                self.network.log().reached.extend(query.position.as_ref().map(|_| "write during a walk"));
                self.other_client(false);
            }
            let answer = self.desk.read(query).await;
            let listed =
                answer.as_ref().map(|answer| Vec::from_iter(answer.primary.iter().filter_map(RecordId::remote)));
            self.network.note(format_args!("read {} -> {listed:?}", serde_json::to_string(query).unwrap_or_default()));
            answer
        }))
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        let sent = self.network.clock.now();
        let serve = async move {
            self.tick();
            self.check_overwrite(&write.action, sent);
            self.desk.write(write).await
        };
        Box::pin(async {
            let outcome = self
                .network
                .carry((std::slice::from_ref(&write.action), write.is_repeat), serve, |answer| answer)
                .await;
            match (&outcome, self.network.clock.now()) {
                (Outcome::NotApplied(error), now) if error.kind() == ErrorKind::RateLimited => {
                    self.history().limits.push(now);
                }
                (Outcome::NotApplied(_) | Outcome::Unknown(_), now) => self.history().outages.push(now),
                _ => {}
            }
            outcome
        })
    }

    fn max_concurrent_writes(&self, model: &str) -> usize {
        self.desk.fixture.max_concurrent_writes(model)
    }
}
