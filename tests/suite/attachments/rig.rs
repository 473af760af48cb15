//! A farm with its server, its disk and its clock.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::source::Action;
use orbit_core::storage::{MAX_CHUNK_SIZE, Memory};
use orbit_core::store::Receipt;
use orbit_core::store::{Entry, EntryState};
use orbit_core::testing::{Fixture, VirtualClock};
use orbit_core::{ByName, Error, Snapshot};

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Animal {
    pub id: Id<Animal>,
    #[attr]
    pub name: String,
    #[has_one]
    pub kind: HasOne<Term>,
    #[has_many]
    pub tags: HasMany<Term>,
    #[has_one]
    pub portrait: HasOne<File>,
    #[has_many]
    pub photos: HasMany<File>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Term {
    pub id: Id<Term>,
    #[attr]
    pub name: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct File {
    pub id: Id<File>,
    #[attr(read_only)]
    pub filename: Option<String>,
}

pub fn fred() -> Ref<Animal> {
    Animal::by_id("fred")
}

pub fn dolly() -> Ref<Animal> {
    Animal::by_id("dolly")
}

pub fn called(name: &str) -> ByName<Term> {
    Term::by_name(Term::NAME, name)
}

pub fn classify(animal: Ref<Animal>, name: &str) -> Transform {
    Transform::new().link(animal, Animal::KIND, called(name))
}

pub fn add_photo(animal: Ref<Animal>, photo: &Ref<File>) -> Transform {
    Transform::new().link(animal, Animal::PHOTOS, photo)
}

pub fn named(model: &str, id: &str, name: &str) -> Record {
    Record::new(RecordId::new(model, id)).with_attribute("name", name)
}

/// Two and a half chunks, no two of which are alike.
pub fn picture() -> Vec<u8> {
    (0..MAX_CHUNK_SIZE * 5 / 2).map(|position| (position % 251) as u8).collect()
}

pub fn refusal(status: u16, kind: ErrorKind, reason: &str) -> Error {
    Error::new(kind, format!("the server answered {status}")).with_status(status).with_fields(FieldError::from(reason))
}

/// The names of all terms, in alphabetical order.
pub fn terms_in(cache: &Snapshot) -> Vec<String> {
    cache.query(Term::all().sort(Term::NAME.asc())).unwrap().into_iter().map(|term| term.name).collect()
}

pub fn kind_in(cache: &Snapshot, animal: Ref<Animal>) -> Option<String> {
    cache.find(animal).unwrap().kind.id().map(|term| cache.get(term, Term::NAME).unwrap())
}

pub struct Rig {
    pub clock: VirtualClock,
    pub server: Fixture,
    pub disk: Memory,
    pub store: Store,
}

impl Rig {
    /// The store has fetched Fred and Dolly, and not the server's one term, Sheep.
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn offline() -> Self {
        let rig = Self::new();
        rig.server.set_offline(true);
        rig
    }

    pub fn with(set_up: impl FnOnce(&Fixture)) -> Self {
        let (clock, server, disk) = (VirtualClock::new(), Fixture::new(Schema::of::<Animal>().unwrap()), Memory::new());
        let animals = [named("animal", "fred", "Fred"), named("animal", "dolly", "Dolly")];
        server.ingest(Vec::from_iter(animals.into_iter().chain([named("term", "sheep", "Sheep")]))).unwrap();
        set_up(&server);
        let store = open(&clock, &server, &disk);
        clock.block_on(store.query(Animal::all())).unwrap();
        server.take_reads();
        Self { clock, server, disk, store }
    }

    pub fn restart(&mut self) {
        self.run(self.store.close()).unwrap();
        self.store = open(&self.clock, &self.server, &self.disk);
    }

    pub fn crash(&mut self) {
        self.clock.crash();
        self.store = open(&self.clock, &self.server, &self.disk);
    }

    pub fn run<T>(&self, future: impl Future<Output = T>) -> T {
        let output = self.clock.block_on(future);
        self.clock.run_until_idle();
        output
    }

    /// Lets every backoff run out many times over.
    pub fn settle(&self) {
        self.clock.advance(Duration::from_secs(60 * 60));
    }

    /// Forgets the writes that found no connection, and lets all that is queued be sent.
    pub fn go_online(&self) {
        self.clock.run_until_idle();
        self.server.set_offline(false);
        self.server.take_writes();
        self.server.take_reads();
        self.settle();
    }

    #[track_caller]
    pub fn update(&self, transform: Transform) -> Receipt {
        self.run(self.store.update(transform)).unwrap()
    }

    #[track_caller]
    pub fn stage(&self, name: &str) -> Ref<File> {
        self.run(self.store.stage(Attachment::from_bytes(name, picture()))).unwrap()
    }

    pub fn preview(&self, file: impl AsRef<RecordId>) -> Option<Vec<u8>> {
        self.store.contents(file).map(|contents| self.run(contents.into_bytes()).unwrap())
    }

    /// How many pictures' worth of bytes storage holds.
    pub fn pictures_stored(&self) -> usize {
        self.clock.run_until_idle();
        self.disk.blob_bytes().div_ceil(MAX_CHUNK_SIZE * 5 / 2)
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.store.outbox().entries()
    }

    pub fn states(&self) -> Vec<EntryState> {
        self.entries().iter().map(|entry| entry.state).collect()
    }

    /// The single writes that were tried since the last call, each as a line.
    pub fn sent(&self) -> Vec<String> {
        self.server.take_writes().iter().map(|write| line(&write.action)).collect()
    }

    pub fn batches(&self) -> Vec<Vec<String>> {
        self.server.take_batches().iter().map(|batch| batch.actions.iter().map(line).collect()).collect()
    }
}

fn open(clock: &VirtualClock, server: &Fixture, disk: &Memory) -> Store {
    let builder = Store::builder().model::<Animal>().source(server.clone()).storage(disk.clone());
    clock.block_on(builder.runtime(clock.clone()).open()).unwrap()
}

/// Such as `update animal/fred kind=1`.
fn line(action: &Action) -> String {
    let path = |id: &RecordId| id.remote().map_or(id.model().to_owned(), |text| format!("{}/{text}", id.model()));
    let list = |ids: &[RecordId]| Vec::from_iter(ids.iter().map(|id| id.remote().unwrap_or("new"))).join(",");
    let fields = |record: &Record| {
        let values = record.attributes().map(|(name, value)| format!("{name}={}", value.as_str().unwrap()));
        let links = record.relationships().map(|(name, related)| format!("{name}={}", list(related.ids())));
        let mut fields = Vec::from_iter(values.chain(links));
        fields.sort();
        fields.join(" ")
    };
    let subject = path(action.record());
    match action {
        Action::Create(record) => format!("create {subject} {}", fields(record)),
        Action::Update(record) => format!("update {subject} {}", fields(record)),
        Action::AddMembers { relationship, members, .. } => format!("add {subject} {relationship}={}", list(members)),
        Action::RemoveMembers { relationship, members, .. } => {
            format!("remove {subject} {relationship}={}", list(members))
        }
        Action::Upload(file) => {
            format!("upload {} for {}.{}", file.file_name(), path(file.owner()), file.relationship())
        }
        _ => format!("delete {subject}"),
    }
}
