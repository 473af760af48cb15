//! The store's rules as a state machine: events in, commands out, with no I/O or clock of its own.
//! `docs/offline.md` has the promises that it keeps.
//!
//! Jitter comes from a seed. Only names are drawn from outside: the random id of a record that it or
//! the cache makes, and the process-wide counts that tell connected stores and their changes apart.

mod connection;
mod controls;
mod freshness;
mod identity;
mod ledger;
mod loads;
mod news;
mod outbox;
mod peers;
mod placeholders;
mod queries;
mod queueing;
mod reading;
mod record_state;
mod sending;
mod servers;
mod steps;
mod stored;
mod undo;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use connection::Connection;
pub use controls::Resolution;
use freshness::Freshness;
pub(crate) use freshness::Tick;
use ledger::Ledger;
use loads::Loads;
use news::News;
pub use news::{ChangeOrigin, StoreId};
pub(crate) use news::{Episode, Fact, Nature, Note};
pub use outbox::Conflict;
use outbox::Outbox;
pub(crate) use outbox::{Entry, Stage};
pub(crate) use peers::{Moment, Moments, Parcel, Report};
pub(crate) use placeholders::Files;
use placeholders::Verdict;
pub(crate) use queries::CachedResult;
use queries::QueryCache;
pub(crate) use reading::{Answer, Findings, Members, Response, Route, Turns, is_unnarrowed};
use record_state::Stirred;
pub(crate) use record_state::names_of;
pub use record_state::{Dirty, RecordState};
use sending::Flight;
pub(crate) use sending::{Next, Outgoing};
pub(crate) use servers::Servers;
use stored::Tenancy;
pub use stored::{DamagedRow, Migration};
pub(crate) use stored::{Header, Migrate, Opening};
use undo::Done;

use crate::error::Result;
use crate::record::Name;
use crate::schema::Schema;

/// An entry's place in the outbox.
pub(crate) type Seq = u64;
/// A step's place among all queued steps.
type Stamp = u64;

pub(crate) struct Settings {
    /// Whether there is a source to send to.
    pub(crate) has_source: bool,
    pub(crate) servers: Servers,
    pub(crate) takes_batches: bool,
    pub(crate) probe_before_creates: bool,
    /// For how long an answer spares asking the server again.
    pub(crate) fresh_for: Duration,
    /// For jitter.
    pub(crate) seed: u64,
    /// Makes the keys of this run's requests differ from those of every other.
    pub(crate) nonce: String,
}

pub(crate) struct Machine {
    pub(crate) ledger: Ledger,
    pub(crate) outbox: Outbox,
    pub(crate) connection: Connection,
    pub(crate) loads: Loads,
    /// Entries that have come to an end, or to a halt that their receipt should tell of.
    pub(crate) finished: Vec<(Seq, Result<()>)>,
    /// Records have been unloaded, so readers should let go of older graphs.
    pub(crate) has_forgotten: bool,
    /// `None` while nobody listens.
    news: Option<News>,
    settings: Settings,
    /// Whether edits await a server. It stays so for stored data that is opened without its source.
    queues: bool,
    freshness: Freshness,
    flight: Option<Flight>,
    /// How much of the upload that is out has been read.
    bytes_sent: u64,
    verdict: Option<Verdict>,
    queries: QueryCache,
    /// Models for which the server has ignored an id that we chose.
    distrusted: BTreeSet<Name>,
    history: VecDeque<Done>,
    /// Edits that storage has not confirmed, the oldest first.
    uncommitted: VecDeque<Done>,
    tenancy: Tenancy,
    next_seq: Seq,
    next_stamp: Stamp,
    next_key: u64,
}

impl Machine {
    pub(crate) fn new(schema: Schema, settings: Settings) -> Self {
        Self {
            ledger: Ledger::new(schema),
            outbox: Outbox::new(settings.servers.clone()),
            connection: Connection::new(settings.servers.count(), settings.seed),
            loads: Loads::default(),
            finished: Vec::new(),
            has_forgotten: false,
            news: None,
            queues: settings.has_source,
            queries: QueryCache::new(settings.fresh_for),
            settings,
            freshness: Freshness::default(),
            flight: None,
            bytes_sent: 0,
            verdict: None,
            distrusted: BTreeSet::new(),
            history: VecDeque::new(),
            uncommitted: VecDeque::new(),
            tenancy: Tenancy::default(),
            next_seq: 0,
            next_stamp: 0,
            next_key: 0,
        }
    }
}
