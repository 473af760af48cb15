//! The `page` job, on records of its own that have an index.

use orbit_core::prelude::*;
use orbit_core::record::{Payload, Record, RecordId};

use crate::Result;
use crate::checksum::fnv;
use crate::jobs::Bench;
use crate::stopwatch::Figures;

const STEPS: u32 = 1_000;

#[derive(Model)]
struct Note {
    id: Id<Note>,
    #[attr]
    title: String,
    #[attr(index)]
    rank: u32,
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
