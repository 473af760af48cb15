//! Two animals, for the tests of links by name and of files.

use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::storage::MAX_CHUNK_SIZE;
use orbit_core::testing::Fixture;
use orbit_core::{ByName, Error, Snapshot};

use super::*;

/// The store has fetched Fred and Dolly, and not the server's one term, Sheep.
pub fn farm() -> Rig {
    farm_with(|_| {})
}

pub fn offline_farm() -> Rig {
    let rig = farm();
    rig.server.set_offline(true);
    rig
}

pub fn farm_with(set_up: impl FnOnce(&Fixture)) -> Rig {
    let [fred, dolly] = [named("animal", "fred", "Fred"), named("animal", "dolly", "Dolly")];
    let server = fixture_of([fred, dolly, named("term", "sheep", "Sheep")]);
    set_up(&server);
    let rig = Rig::against(server);
    rig.fetch(Animal::all());
    rig.server.take_reads();
    rig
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

/// Two and a half chunks, no two of which are alike.
pub fn picture() -> Vec<u8> {
    (0..MAX_CHUNK_SIZE * 5 / 2).map(|position| (position % 251) as u8).collect()
}

pub fn refusal(status: u16, kind: ErrorKind, reason: &str) -> Error {
    http_error(status, kind).with_fields(FieldError::from(reason))
}

/// The names of all terms, in alphabetical order.
pub fn terms_in(cache: &Snapshot) -> Vec<String> {
    cache.query(Term::all().sort(Term::NAME.asc())).unwrap().into_iter().map(|term| term.name).collect()
}

pub fn kind_in(cache: &Snapshot, animal: Ref<Animal>) -> Option<String> {
    cache.find(animal).unwrap().kind.id().map(|term| cache.get(term, Term::NAME).unwrap())
}

impl Rig {
    /// Stages a [`picture`] under this file name.
    #[track_caller]
    pub fn stage(&self, name: &str) -> Ref<File> {
        self.finish(self.store.stage(Attachment::from_bytes(name, picture()))).unwrap()
    }

    pub fn preview(&self, file: impl AsRef<RecordId>) -> Option<Vec<u8>> {
        self.store.contents(file).map(|contents| self.finish(contents.into_bytes()).unwrap())
    }

    /// How many pictures' worth of bytes storage holds.
    pub fn pictures_stored(&self) -> usize {
        self.idle();
        self.disk.memory.blob_bytes().div_ceil(MAX_CHUNK_SIZE * 5 / 2)
    }
}
