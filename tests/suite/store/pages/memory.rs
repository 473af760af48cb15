//! An uncached walk takes constant memory.

use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::query::{Position, RawQuery};
use orbit_core::record::{Payload, Record, RecordId};
use orbit_core::source::{Outcome, Source, Write};
use orbit_core::storage::Memory;
use orbit_core::store::Pages;

use crate::support::*;

const PAGE: usize = 20;

/// Makes its planets up as it goes, so that it holds none itself.
struct Sky(usize);

impl Source for Sky {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        let start = if let Some(Position::Next(start)) = &query.position { start.parse().unwrap() } else { 0 };
        let planet =
            |n: usize| Record::new(RecordId::new("planet", format!("p{n}"))).with_attribute("name", format!("{n:040}"));
        let mut page = Payload::new((start..start + PAGE).map(planet));
        page.next = (start + PAGE < self.0).then(|| (start + PAGE).to_string());
        Box::pin(async { Ok(page) })
    }

    fn write<'a>(&'a self, _: &'a Write) -> BoxFuture<'a, Outcome> {
        unreachable!("nothing is written")
    }
}

fn peak_bytes(records: usize, mode: fn(Pages<Planet>) -> Pages<Planet>) -> u64 {
    let rig = Rig::against(fixture_of([]));
    let store = rig.open(store_on(Sky(records)).storage(Memory::default()));
    let walk = async {
        let (mut pages, mut count) = (mode(store.pages(Planet::all())), 0);
        while let Some(page) = pages.next().await {
            count += page.unwrap().len();
        }
        assert_eq!(count, records);
    };
    allocation_counter::measure(|| rig.run(walk)).bytes_max
}

#[test]
fn an_uncached_walk_takes_no_more_memory_for_ten_times_the_records() {
    let (few, many) = (peak_bytes(6_000, Pages::uncached), peak_bytes(60_000, Pages::uncached));
    assert!(many < few + few / 50, "{few} bytes, and then {many}");
    assert!(peak_bytes(6_000, |pages| pages) > 5 * few);
}
