//! The jobs that have records of their own, which they find by an index or page in under a live query.

use orbit_core::Live;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, Record, RecordId, Relationship};

use crate::Result;
use crate::checksum::fnv;
use crate::jobs::Bench;
use crate::stopwatch::Figures;

const STEPS: u32 = 1_000;
const PAGE_SIZE: usize = 500;

#[derive(Model)]
struct Note {
    id: Id<Note>,
    #[attr]
    title: String,
    #[attr(index)]
    rank: u32,
}

#[derive(Model, Clone)]
pub struct Folder {
    id: Id<Folder>,
    #[attr]
    name: String,
    #[has_many(inverse = folder)]
    notes: HasMany<FiledNote>,
}

#[derive(Model, Clone)]
pub struct FiledNote {
    id: Id<FiledNote>,
    #[has_one(inverse = notes)]
    folder: HasOne<Folder>,
}

pub fn page(bench: &Bench) -> Result<Figures> {
    let note = |number: usize| {
        Record::new(RecordId::new("note", bench.ids.of(number)))
            .with_attribute("title", format!("The title of note number {number}"))
            .with_attribute("rank", number * 48_271 % 2_000_003)
    };
    let mut cache = Cache::new(Schema::of::<Note>()?);
    cache.ingest(&Payload::new((1..=bench.resources()).map(note)))?;

    let below = |bound: u32| Note::all().filter(Note::RANK.lt(bound)).sort(Note::RANK.desc()).limit(50);
    let read = |(): &mut ()| (1..=STEPS).map(|step| Ok(cache.query(below(step * 2_000))?)).collect();
    bench.stopwatch.time(
        STEPS as usize,
        || Ok(()),
        read,
        |(), pages: &Vec<Records<Note>>| {
            let line = |note: &Note| format!("{}|{}|{}", note.id.remote().unwrap_or_default(), note.title, note.rank);
            Ok(pages.iter().flatten().fold(0, |sum, note| fnv(&line(note)).wrapping_add(sum)))
        },
    )
}

fn filed_note(id: &str, folder: &RecordId) -> Record {
    Record::new(RecordId::new("filed_note", id)).with_relationship("folder", Relationship::one(folder.clone()))
}

pub fn by_folder(bench: &Bench, notes_of: fn(Ref<Folder>) -> Query<FiledNote>) -> Result<Figures> {
    let folders = bench.ids.of_each(1..=bench.resources() / 100);
    let notes = bench.ids.of_each(1..=bench.resources());
    let filed =
        notes.iter().zip(folders.iter().cycle()).map(|(id, folder)| filed_note(id, &RecordId::new("folder", folder)));
    let mut cache = Cache::new(Schema::of::<Folder>()?);
    cache.ingest(&Payload::new(filed))?;

    let read = |(): &mut ()| {
        let mut asked = folders.iter().cycle().take(STEPS as usize);
        asked.try_fold(0, |sum, folder| Ok(sum + cache.query(notes_of(Folder::by_id(folder)))?.len()))
    };
    bench.stopwatch.time(STEPS as usize, || Ok(()), read, |(), found| Ok(u32::try_from(*found)?))
}

pub fn by_filter(folder: Ref<Folder>) -> Query<FiledNote> {
    FiledNote::all().filter(FiledNote::FOLDER.eq(folder))
}

pub fn by_relationship(folder: Ref<Folder>) -> Query<FiledNote> {
    folder.related(Folder::NOTES)
}

pub fn in_the_inbox() -> Query<FiledNote> {
    FiledNote::all().filter(FiledNote::FOLDER.then(Folder::NAME).eq("Inbox"))
}

pub fn with_their_folder() -> Query<FiledNote> {
    FiledNote::all().limit(20).include(FiledNote::FOLDER)
}

pub fn page_in(bench: &Bench, count: usize, watched: fn() -> Query<FiledNote>) -> Result<Figures> {
    let folder = RecordId::new("folder", bench.ids.of(1));
    let note = |id: &String| filed_note(id, &folder);
    let ids = bench.ids.of_each(1..=count);
    let pages = Vec::from_iter(ids.chunks(PAGE_SIZE).map(|ids| Payload::new(ids.iter().map(note))));
    let prepare = || {
        let mut cache = Cache::new(Schema::of::<Folder>()?);
        cache.ingest(&Record::new(folder.clone()).with_attribute("name", "Inbox").into())?;
        let live = cache.live(watched())?;
        Ok((cache, live))
    };
    let work = |(cache, live): &mut (Cache, Live<Query<FiledNote>>)| {
        pages.iter().try_fold(0, |_, page| Ok(cache.ingest(page).map(|()| live.get().len())?))
    };
    bench.stopwatch.time(count, prepare, work, |_, shown| Ok(u32::try_from(*shown)?))
}
