//! A help desk's server in memory, for replicas: it stamps what it writes, and can lack what real servers lack.

#![expect(missing_docs, reason = "a field's name and attribute say all that there is to say")]

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Payload, Record, RecordId, Relationship, Value};
use orbit_core::source::{Outcome, Source, Write};
use orbit_core::testing::Fixture;
use orbit_core::{Error, Result};

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Ticket {
    pub id: Id<Ticket>,
    #[attr]
    pub title: String,
    #[attr]
    pub open: bool,
    #[attr(read_only)]
    pub updated_at: Option<DateTime<Utc>>,
    #[attr(read_only)]
    pub deleted: Option<bool>,
    #[has_one]
    pub agent: HasOne<Agent>,
    #[has_many(inverse = ticket)]
    pub comments: HasMany<Comment>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Comment {
    pub id: Id<Comment>,
    #[attr]
    pub title: String,
    #[attr(read_only)]
    pub updated_at: Option<DateTime<Utc>>,
    #[has_one(inverse = comments)]
    pub ticket: HasOne<Ticket>,
}

/// It has no stamp.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Agent {
    pub id: Id<Agent>,
    #[attr]
    pub title: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub enum Post {
    Ticket(Ticket),
    Comment(Comment),
}

/// Something that a server does not do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lack {
    /// It refuses to sort by id.
    IdSort,
    /// It ignores a filter for greater ids.
    IdFilter,
    /// It refuses to sort by stamps.
    StampSort,
    /// It refuses to filter by stamps.
    StampFilter,
    /// It refuses a list of ids.
    IdLists,
    /// It refuses a filter through a relationship.
    PathFilters,
    /// It ignores `only`.
    Fieldsets,
    /// It gives only the first member of each to-many.
    WholeToManys,
    Totals,
}

impl Lack {
    pub const ALL: [Self; 9] = [
        Self::IdSort,
        Self::IdFilter,
        Self::StampSort,
        Self::StampFilter,
        Self::IdLists,
        Self::PathFilters,
        Self::Fieldsets,
        Self::WholeToManys,
        Self::Totals,
    ];
}

type Hook = Box<dyn FnMut(&Desk, &RawQuery) -> Result<()> + Send>;

/// What it has been asked since the last look.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Traffic {
    pub requests: usize,
    /// How many records it has given with their titles.
    pub records: usize,
}

#[derive(Default)]
struct State {
    lacks: BTreeSet<Lack>,
    /// Its own clock, in seconds.
    time: i64,
    traffic: Traffic,
    hook: Option<Hook>,
}

/// Its clones are one server.
#[derive(Clone)]
pub struct Desk {
    pub fixture: Fixture,
    state: Arc<Mutex<State>>,
}

impl std::fmt::Debug for Desk {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.fixture.fmt(f)
    }
}

/// A ticket with this id, open, and named after it.
pub fn ticket(id: impl ToString) -> Record {
    let id = id.to_string();
    let record = Record::new(RecordId::new("ticket", &id)).with_attribute("title", format!("Ticket {id}"));
    record
        .with_attribute("open", true)
        .with_attribute("deleted", false)
        .with_relationship("agent", Relationship::one(None))
        .with_relationship("comments", Relationship::many([]))
}

/// A comment with this id, named after it.
pub fn comment(id: impl ToString, ticket: impl ToString) -> Record {
    let (id, ticket) = (id.to_string(), RecordId::new("ticket", ticket.to_string()));
    let record = Record::new(RecordId::new("comment", &id)).with_attribute("title", format!("Comment {id}"));
    record.with_relationship("ticket", Relationship::one(ticket))
}

impl Desk {
    /// A server with no records, whose clock is far from any device's.
    pub fn new(lacks: impl IntoIterator<Item = Lack>) -> Self {
        let state = State { lacks: lacks.into_iter().collect(), time: 4_000_000_000, ..State::default() };
        let fixture = Fixture::new(Schema::of::<Ticket>().expect("the models fit together"));
        fixture.set_next_id(100_000);
        Self { fixture, state: Arc::new(Mutex::new(state)) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn wait(&self, seconds: i64) {
        self.state().time += seconds;
    }

    /// Writes these fields as another client does, with a stamp of `seconds_ago`. A record's stamp never goes back.
    pub fn put_late(&self, mut record: Record, seconds_ago: i64) {
        let stamp = DateTime::from_timestamp(self.state().time - seconds_ago, 0);
        let cache = self.fixture.cache();
        let earlier = cache.row(record.id()).and_then(|row| row.value("updated_at")?.decode().ok());
        if record.id().model() != "agent" {
            record.set_attribute("updated_at", Value::encode(&stamp.max(earlier)).expect("a time is JSON"));
        }
        self.fixture.ingest(record).expect("it fits the schema");
    }

    /// Writes these fields as another client does, now.
    pub fn put(&self, record: Record) {
        self.put_late(record, 0);
    }

    pub fn set(&self, record: impl AsRef<RecordId>, attribute: &str, value: impl Into<Value>) {
        self.put(Record::new(record.as_ref().clone()).with_attribute(attribute, value));
    }

    pub fn delete(&self, record: impl AsRef<RecordId>) {
        self.fixture.ingest(Payload::default().deleting([record])).expect("it fits the schema");
    }

    /// Has a function run before each read, which may change the server or fail the read.
    pub fn before_reads(&self, hook: impl FnMut(&Self, &RawQuery) -> Result<()> + Send + 'static) {
        self.state().hook = Some(Box::new(hook));
    }

    pub fn take_traffic(&self) -> Traffic {
        self.fixture.take_reads();
        std::mem::take(&mut self.state().traffic)
    }

    /// The query as this server understands it.
    fn understood(&self, query: &RawQuery) -> Result<RawQuery> {
        let (mut query, lacks) = (query.clone(), self.state().lacks.clone());
        let is_on = |filter: &RawFilter, name: &str| matches!(filter, RawFilter::Attribute { attribute, op, .. } if attribute == name && *op != Comparison::Equal);
        let sorts_by = |name: &str| query.sorts.iter().any(|sort| sort.attribute == name);
        let uses = |lack: &&Lack| match lack {
            Lack::IdSort => sorts_by(RawQuery::ID),
            Lack::StampSort => sorts_by("updated_at"),
            Lack::StampFilter => query.filters.iter().any(|filter| is_on(filter, "updated_at")),
            Lack::IdLists => matches!(query.target, Target::Records { ids: Some(_), .. }),
            Lack::PathFilters => query.filters.iter().any(|filter| matches!(filter, RawFilter::Related { .. })),
            Lack::IdFilter | Lack::Fieldsets | Lack::WholeToManys | Lack::Totals => false,
        };
        if let Some(lack) = lacks.iter().find(uses) {
            return Err(Error::new(ErrorKind::Invalid, format!("the server has no {lack:?}")).with_status(400));
        }
        query.filters.retain(|filter| !(lacks.contains(&Lack::IdFilter) && is_on(filter, RawQuery::ID)));
        query.fields.retain(|_| !lacks.contains(&Lack::Fieldsets));
        Ok(query)
    }
}

impl Source for Desk {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async {
            self.state().traffic.requests += 1;
            let hook = self.state().hook.take();
            if let Some(mut hook) = hook {
                let result = hook(self, query);
                self.state().hook.get_or_insert(hook);
                result?;
            }
            let mut answer = self.fixture.read(&self.understood(query)?).await?;
            let mut state = self.state();
            answer.total = answer.total.filter(|_| !state.lacks.contains(&Lack::Totals));
            for record in answer.records.iter_mut().filter(|_| state.lacks.contains(&Lack::WholeToManys)) {
                if let Some([first, ..]) = record.relationship("comments").map(Relationship::ids) {
                    record.set_relationship("comments", Relationship::many([first.clone()]).partial());
                }
            }
            state.traffic.records += answer.records.iter().filter(|record| record.attribute("title").is_some()).count();
            Ok(answer)
        })
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        Box::pin(async {
            let outcome = self.fixture.write(write).await;
            let Outcome::Accepted(Payload { primary, .. }) = &outcome else { return outcome };
            let Some(written) = primary.first() else { return outcome };
            self.put(Record::new(written.clone()));
            self.fixture.read(&RawQuery::record(written.clone())).await.map_or(outcome, Outcome::Accepted)
        })
    }
}
