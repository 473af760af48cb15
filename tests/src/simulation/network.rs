//! The way to the pretend server and to the disk, with delays and faults, and a record of what passed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use fastrand::Rng;
use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Record, RecordId};
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, Outcome, Source, Write, WriteBatch};
use orbit_core::storage::{Batch, Memory, Storage};
use orbit_core::testing::{Fixture, VirtualClock};
use orbit_core::{Error, ErrorKind, FieldError, Options, Result};

use super::workload::REFUSED;

pub const FAULTS: [&str; 10] = [
    "offline",
    "rate limit",
    "login",
    "lost request",
    "lost answer",
    "bad gateway",
    "no content",
    "empty page",
    "gateway refuses",
    "gateway accepts",
];

/// All that the harness has seen, and the state of its faults.
pub struct Log {
    pub random: Rng,
    /// Out of 100.
    pub fault_rate: u8,
    pub trace: Vec<String>,
    pub reached: BTreeSet<&'static str>,
    pub violation: Option<String>,
    /// Each name that the server has taken.
    pub delivered: BTreeSet<String>,
    /// The ids that each mark's create has got.
    pub created: BTreeMap<i64, BTreeSet<RecordId>>,
    /// The ids that each file has got, by its name.
    pub uploaded: BTreeMap<String, BTreeSet<RecordId>>,
    /// The actions of each write that is out, and whether that is its first attempt.
    pub flying: Vec<(Vec<Action>, bool)>,
    pub is_committing: bool,
    /// How a gateway answers everything in the API's place, and until when.
    pub gateway: Option<(&'static str, Duration)>,
    /// How far the device's wall clock is ahead of the virtual one.
    pub wall_offset: Duration,
}

#[derive(Clone)]
pub struct Network {
    pub clock: VirtualClock,
    pub server: Fixture,
    pub log: Arc<Mutex<Log>>,
}

impl Network {
    pub fn new(server: Fixture, random: &mut Rng) -> Self {
        let (trace, reached, delivered, created, uploaded) = Default::default();
        let fault_rate = *random.choice(&[0, 10, 25, 50]).unwrap_or(&0);
        let log = Log {
            random: random.fork(),
            fault_rate,
            trace,
            reached,
            violation: None,
            delivered,
            created,
            uploaded,
            flying: Vec::new(),
            is_committing: false,
            gateway: None,
            wall_offset: Duration::ZERO,
        };
        Self { clock: VirtualClock::new(), server, log: Arc::new(Mutex::new(log)) }
    }

    pub fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    pub fn note(&self, line: impl std::fmt::Display) {
        self.log().trace.push(format!("{:>8}ms {line}", self.clock.now().as_millis()));
    }

    fn delay(&self, most_ms: u64) -> BoxFuture<'static, ()> {
        let wait = self.log().random.u64(..=most_ms);
        self.clock.sleep(Duration::from_millis(wait))
    }

    fn fault(&self) -> Option<&'static str> {
        let log = &mut *self.log();
        if let Some((fault, _)) = log.gateway.filter(|(_, until)| *until > self.clock.now()) {
            return Some(fault);
        }
        let fault = log.random.choice(FAULTS).filter(|_| log.random.u8(..100) < log.fault_rate)?;
        if fault.starts_with("gateway") {
            log.gateway = Some((fault, self.clock.now() + Duration::from_millis(log.random.u64(..4_000))));
        }
        log.reached.insert(fault);
        Some(fault)
    }

    async fn serve(&self, write: &Write) -> Outcome {
        if has_a_bad_name(&write.action) {
            self.log().reached.extend(match write.action.record().model() {
                "photo" => Some("refused upload"),
                "kind" => Some("refused name"),
                _ => None,
            });
            return refusal(None);
        }
        let outcome = self.server.write(write).await;
        outcome.map(|answer| self.delivered(&write.action, &write.options, answer))
    }

    async fn serve_batch(&self, batch: &WriteBatch) -> Outcome<Vec<Payload>> {
        if let Some(bad) = batch.actions.iter().find(|action| has_a_bad_name(action)) {
            self.log().reached.insert("refused batch");
            let says_which = self.log().random.bool();
            return refusal(says_which.then(|| bad.record()));
        }
        self.server.write_batch(batch).await.map(|answers| {
            self.log().reached.insert("batch");
            let pairs = batch.actions.iter().zip(answers);
            pairs.map(|(action, answer)| self.delivered(action, &batch.options, answer)).collect()
        })
    }

    /// Notes what the server has taken, and gives the answer to send back.
    fn delivered(&self, action: &Action, options: &Options, mut answer: Payload) -> Payload {
        let log = &mut *self.log();
        log.delivered.extend(name_in(action).map(str::to_owned));
        if let Action::Upload(upload) = action {
            log.reached.insert("upload");
            log.uploaded.entry(upload.file_name().to_owned()).or_default().extend(answer.primary.clone());
        }
        log.reached.extend((action.record().model() == "kind").then_some("created name"));
        // An undo makes a removed record anew, with its old mark and without that option.
        let mark = fields_of(action).and_then(|record| record.attribute("mark")?.as_i64());
        if let Some(mark) = mark.filter(|_| options.get("original").is_some()) {
            log.created.entry(mark).or_default().extend(answer.primary.clone());
        }
        // The answer to a write wins over reads that it overlaps, so it must not carry what I6 watches.
        answer.records = answer.records.iter().map(without_revision).collect();
        answer
    }

    /// Plays one request that holds these actions, with its delays and perhaps a fault.
    pub async fn carry<T: Default>(
        &self,
        (actions, is_repeat): (&[Action], bool),
        serve: impl Future<Output = Outcome<T>>,
        for_each_action: impl Fn(Payload) -> T,
    ) -> Outcome<T> {
        let mut empty_page = Payload::default();
        empty_page.is_unverified = true;
        for (position, action) in actions.iter().enumerate() {
            self.check_ids(action, &actions[..position]);
        }
        self.take_off(actions, is_repeat);
        let fault = self.fault();
        self.delay(150).await;
        let outcome = match fault {
            Some(fault @ ("offline" | "rate limit" | "login" | "gateway refuses")) => {
                Outcome::NotApplied(error_of(fault))
            }
            Some("gateway accepts") => Outcome::Accepted(for_each_action(empty_page)),
            Some(fault @ "lost request") => Outcome::Unknown(error_of(fault)),
            _ => match (fault, serve.await) {
                (Some("no content"), Outcome::Accepted(_)) => Outcome::Accepted(T::default()),
                (Some("empty page"), Outcome::Accepted(_)) => Outcome::Accepted(for_each_action(empty_page)),
                (Some(fault @ ("lost answer" | "bad gateway")), _) => Outcome::Unknown(error_of(fault)),
                (_, outcome) => outcome,
            },
        };
        let verdict = match &outcome {
            Outcome::Accepted(_) => "accepted".to_owned(),
            Outcome::Rejected(error) => format!("rejected with {:?}", error.status()),
            _ => "no verdict".to_owned(),
        };
        self.note(format_args!("server: {actions:?} ({}): {verdict}", fault.unwrap_or("no fault")));
        self.delay(150).await;
        self.log().flying.retain(|(flying, _)| flying != actions);
        outcome
    }

    /// A read is served at once and answered late, so that the one asked later is the newer.
    pub async fn carry_read(&self, serve: impl Future<Output = Result<Payload>>) -> Result<Payload> {
        let fault = self.fault().filter(|fault| !matches!(*fault, "no content" | "empty page"));
        let answer = serve.await;
        self.delay(600).await;
        let log = &mut *self.log();
        let is_creating =
            log.flying.iter().flat_map(|(flying, _)| flying).any(|action| matches!(action, Action::Create(_)));
        log.reached.extend(is_creating.then_some("read during a create"));
        fault.map_or(answer, |fault| Err(error_of(fault)))
    }

    fn take_off(&self, actions: &[Action], is_repeat: bool) {
        let log = &mut *self.log();
        let mut others = log.flying.iter().flat_map(|(flying, _)| flying);
        if log.flying.len() >= self.server.max_concurrent_writes("planet") {
            log.violation = Some(format!("I5: {actions:?} is one write too many in flight"));
        } else if let Some(other) = others.find(|other| actions.iter().any(|own| own.record() == other.record())) {
            log.violation = Some(format!("I5: {actions:?} is sent while {other:?} is out"));
        }
        log.reached.extend((!log.flying.is_empty()).then_some("overlapping writes"));
        log.flying.push((actions.to_vec(), !is_repeat));
    }

    /// A local id may stand only for a record that an `earlier` action of the same batch creates.
    fn check_ids(&self, action: &Action, earlier: &[Action]) {
        let is_coming =
            |id: &RecordId| earlier.iter().any(|action| matches!(action, Action::Create(new) if new.id() == id));
        let members = match action {
            Action::AddMembers { members, .. } | Action::RemoveMembers { members, .. } => &members[..],
            _ => &[],
        };
        let linked =
            fields_of(action).into_iter().flat_map(Record::relationships).flat_map(|(_, related)| related.ids());
        let own = Some(action.record()).filter(|_| !matches!(action, Action::Create(_) | Action::Upload(_)));
        let is_local = |id: &&RecordId| id.remote().is_none_or(|text| id.model() != "tag" && text.starts_with('l'));
        let revision = fields_of(action)
            .filter(|_| !matches!(action, Action::Create(_)))
            .and_then(|record| record.attribute("revision"));
        if members.iter().chain(linked).chain(own).any(|id| is_local(&id) && !is_coming(id)) || revision.is_some() {
            self.log().violation = Some(format!("I5: a local id or an unwritten field is sent in {action:?}"));
        }
    }
}

fn fields_of(action: &Action) -> Option<&Record> {
    if let Action::Create(record) | Action::Update(record) = action { Some(record) } else { None }
}

fn name_in(action: &Action) -> Option<&str> {
    fields_of(action)?.attribute("name")?.as_str()
}

fn has_a_bad_name(action: &Action) -> bool {
    let name = match action {
        Action::Upload(upload) => Some(upload.file_name()),
        _ => name_in(action).or_else(|| fields_of(action)?.attribute("title")?.as_str()),
    };
    name.is_some_and(|name| name.starts_with(REFUSED))
}

fn refusal<T>(record: Option<&RecordId>) -> Outcome<T> {
    let reason = record.cloned().into_iter().fold(FieldError::from("is bad").on("name"), FieldError::with_record);
    Outcome::Rejected(Error::new(ErrorKind::Invalid, "refused").with_status(422).with_fields(reason))
}

fn without_revision(record: &Record) -> Record {
    let mut copy = Record::new(record.id().clone());
    record.keys().for_each(|(name, value)| copy.set_key(name, value.clone()));
    record
        .attributes()
        .filter(|(name, _)| *name != "revision")
        .for_each(|(name, value)| copy.set_attribute(name, value.clone()));
    record.relationships().for_each(|(name, related)| copy.set_relationship(name, related.clone()));
    copy
}

fn error_of(fault: &str) -> Error {
    match fault {
        "rate limit" => {
            Error::new(ErrorKind::RateLimited, fault).with_status(429).with_retry_after(Duration::from_secs(3))
        }
        "login" => Error::new(ErrorKind::Unauthorized, fault).with_status(401),
        "bad gateway" => Error::new(ErrorKind::Server, fault).with_status(502),
        "gateway refuses" => Error::new(ErrorKind::NotFound, fault).with_status(404).intercepted(),
        "gateway accepts" => Error::new(ErrorKind::Malformed, fault).intercepted(),
        _ => Error::new(ErrorKind::Offline, fault),
    }
}

impl Source for Network {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(self.carry_read(async { self.server.read(query).await }))
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        Box::pin(self.carry((std::slice::from_ref(&write.action), write.is_repeat), self.serve(write), |answer| answer))
    }

    fn max_concurrent_writes(&self, model: &str) -> usize {
        self.server.max_concurrent_writes(model)
    }

    fn takes_batches(&self) -> bool {
        self.server.takes_batches()
    }

    /// Like some real servers, it cannot take every batch.
    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        match actions.iter().any(|action| matches!(action, Action::RemoveMembers { .. })) {
            true => Err(Error::new(ErrorKind::Unsupported, "no member can be removed in a batch")),
            false => Ok(()),
        }
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        Box::pin(self.carry((&batch.actions, batch.is_repeat), self.serve_batch(batch), |answer| {
            vec![answer; batch.actions.len()]
        }))
    }

    fn idempotency_window(&self, model: &str) -> Option<Duration> {
        self.server.idempotency_window(model)
    }
}

/// The virtual clock, with a wall clock that someone keeps setting.
impl Runtime for Network {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.clock.spawn(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        self.clock.sleep(duration)
    }

    fn now(&self) -> Duration {
        self.clock.now() + self.log().wall_offset
    }

    fn seed(&self) -> u64 {
        self.clock.seed()
    }
}

/// Storage whose commits take time, so that a crash can come before or after one has landed.
pub struct Disk {
    pub memory: Memory,
    pub network: Network,
}

impl Storage for Disk {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.network.log().is_committing = false;
        self.memory.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            self.network.log().is_committing = true;
            self.network.delay(20).await;
            let result = self.memory.commit(batch).await;
            self.network.delay(20).await;
            self.network.log().is_committing = false;
            result
        })
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        self.memory.write_chunk(blob, number, bytes)
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.memory.read_chunk(blob, number)
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        self.memory.delete_blob(blob)
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        self.memory.blobs()
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        self.memory.close()
    }
}
