//! What things cost, by counting decodes, clones, tests of a filter and allocated bytes.

use std::cell::Cell;
use std::thread::LocalKey;

use allocation_counter::measure;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use serde::{Deserialize, Serialize};

use super::helpers::Task;

thread_local! {
    static DECODES: Cell<usize> = const { Cell::new(0) };
    static CLONES: Cell<usize> = const { Cell::new(0) };
    static TESTS: Cell<usize> = const { Cell::new(0) };
}

fn count(counter: &'static LocalKey<Cell<usize>>) {
    counter.set(counter.get() + 1);
}

/// An attribute that counts how often its struct is decoded and cloned.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "u8")]
struct Counted(u8);

impl From<u8> for Counted {
    fn from(value: u8) -> Self {
        count(&DECODES);
        Self(value)
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        count(&CLONES);
        Self(self.0)
    }
}

#[derive(Model, Debug, Clone)]
struct Star {
    id: Id<Star>,
    #[key]
    name: String,
    #[attr]
    rank: u32,
    #[attr]
    counted: Counted,
    #[has_one(inverse = stars)]
    galaxy: HasOne<Galaxy>,
}

#[derive(Model, Debug, Clone)]
struct Galaxy {
    id: Id<Galaxy>,
    #[attr]
    name: Option<String>,
    #[has_many(inverse = galaxy)]
    stars: HasMany<Star>,
}

fn star(number: u32) -> Ref<Star> {
    Star::by_id(number.to_string())
}

fn rank(number: u32, rank: u32) -> Transform {
    Transform::new().set(star(number), Star::RANK, rank)
}

/// Loads stars that are all in one galaxy.
fn load(cache: &mut Cache, numbers: std::ops::Range<u32>) {
    let record = |number| {
        Record::new(star(number).into_untyped())
            .with_key("name", format!("the star that has the number {number}"))
            .with_attribute("rank", number)
            .with_attribute("counted", 0)
            .with_relationship("galaxy", Relationship::one(RecordId::new("galaxy", "1")))
    };
    cache.ingest_with(|intake| numbers.map(record).try_for_each(|record| intake.record(&record))).unwrap();
}

fn sky(stars: u32) -> Cache {
    let mut cache = Cache::new(Schema::of::<Star>().unwrap());
    load(&mut cache, 0..stars);
    cache
}

#[test]
fn rows_and_counts_decode_no_struct() {
    let cache = sky(100);
    DECODES.take();
    let rows = cache.rows(Star::all().filter(Star::RANK.lt(10)).sort(Star::RANK.desc())).unwrap();
    assert_eq!((rows[0].get(Star::RANK).unwrap(), cache.count(Star::all()).unwrap(), DECODES.take()), (9, 100, 0));

    let named = star(7);
    let read = measure(|| assert_eq!(cache.get(&named, Star::RANK).unwrap(), 7));
    assert_eq!(read.count_total, 0);
}

#[test]
fn a_live_query_decodes_only_the_rows_that_changed_and_only_when_read() {
    let mut cache = sky(1_000);
    DECODES.take();
    let mut live = cache.live(Star::all().sort(Star::RANK.asc()).limit(500)).unwrap();
    assert_eq!((live.get().len(), DECODES.take()), (500, 500));

    (1..=20).for_each(|step| _ = cache.apply(rank(7, 100 + step)).unwrap());
    assert_eq!(DECODES.take(), 0);
    assert_eq!((live.get().len(), DECODES.take(), CLONES.take()), (500, 1, 0));

    cache.apply(Transform::new().remove(star(0))).unwrap();
    assert_eq!((live.get()[499].rank, DECODES.take(), CLONES.take()), (500, 1, 0));

    let held = live.get();
    cache.apply(rank(9, 8)).unwrap();
    assert_eq!((live.get().len(), DECODES.take()), (held.len(), 1));
}

#[test]
fn a_rebase_decodes_only_the_rows_that_changed() {
    let mut cache = sky(100);
    let mut fork = cache.fork();
    let mut live = fork.live(Star::all()).unwrap();
    cache.apply(rank(7, 0)).unwrap();
    DECODES.take();
    fork.rebase(&cache).unwrap();
    assert_eq!((live.get().len(), DECODES.take()), (100, 1));
}

#[test]
fn a_live_query_tests_only_what_a_write_touched_and_nothing_once_dropped() {
    let mut cache = sky(1_000);
    let counting = Filter::local(|_: &Star| {
        count(&TESTS);
        true
    });
    let live = cache.live(Star::all().filter(counting)).unwrap();
    assert_eq!(TESTS.take(), 1_000);
    cache.apply(rank(7, 0)).unwrap();
    assert_eq!(TESTS.take(), 1);
    drop(live);
    cache.apply(rank(7, 1)).unwrap();
    assert_eq!(TESTS.take(), 0);
}

/// Passes whatever it is given, and counts that.
fn counting<M: Model>() -> Filter<M> {
    Filter::local(|_| {
        count(&TESTS);
        true
    })
}

/// The tests, decodes and allocated bytes that it takes to page in 100 more stars under a live query, and read that.
fn cost_of_a_page<M: Model + Clone>(stars: u32, query: Query<M>) -> (usize, usize, u64) {
    let mut cache = sky(0);
    cache.ingest(&Record::new(RecordId::new("galaxy", "1")).with_attribute("name", "Milky Way").into()).unwrap();
    let mut live = cache.live(query).unwrap();
    // The first page after a read copies what that read holds on to, and makes room in the result.
    for numbers in [0..stars, stars..stars + 100] {
        load(&mut cache, numbers);
        live.try_changed();
    }
    _ = (TESTS.take(), DECODES.take());
    let bytes = measure(|| {
        load(&mut cache, stars + 100..stars + 200);
        live.try_changed();
    });
    (TESTS.take(), DECODES.take(), bytes.bytes_total)
}

#[test]
fn a_live_query_through_a_relationship_or_an_include_does_not_revisit_siblings() {
    fn assert_flat<M: Model + Clone>(query: Query<M>) {
        let (small, large) = (cost_of_a_page(1_000, query.clone()), cost_of_a_page(20_000, query.clone()));
        assert!((small.0, small.1) == (large.0, large.1) && large.2 < 3 * small.2, "{small:?}, {large:?}: {query:?}");
    }
    assert_flat(Star::all().filter(counting()).filter(Star::GALAXY.then(Galaxy::NAME).eq("Milky Way")));
    assert_flat(Star::all().filter(counting()).sort(Star::GALAXY.then(Galaxy::NAME).asc()));
    assert_flat(Star::all().filter(counting()).sort(Star::RANK.desc()).limit(20).include(Star::GALAXY));
    assert_flat(Star::all().filter(counting()).filter(Star::RANK.lt(10)).include(Star::GALAXY));
    assert_flat(Galaxy::all().filter(Galaxy::STARS.any(counting().and(Star::RANK.gt(1_000_000)))));
}

#[test]
fn a_live_aggregate_reads_only_the_records_that_changed() {
    let mut cache = sky(1_000);
    let mut groups = cache.live_aggregate(Star::all().filter(counting()).group_by(Star::COUNTED)).unwrap();
    let mut sum = cache.live_aggregate(Star::all().sum(Star::RANK)).unwrap();
    _ = (TESTS.take(), DECODES.take());
    cache.apply(rank(0, 500)).unwrap();
    cache.apply(rank(999, 0)).unwrap();
    assert!(measure(|| assert_eq!(sum.get().unwrap(), 499_500 - 499)).bytes_total < 1_000);
    assert!(groups.try_changed().is_none() && TESTS.take() == 2);
}

#[test]
fn dropped_live_queries_leave_no_memory_and_no_work_behind() {
    let (mut watched, mut unwatched) = (sky(1_000), sky(1_000));
    let churn = measure(|| (0..1_000).for_each(|number| drop(watched.live(star(number)).unwrap())));
    assert!(churn.bytes_current < 4_000, "{churn:?}");

    let second_write = |cache: &mut Cache| {
        cache.apply(rank(1, 0)).unwrap();
        measure(|| drop(cache.apply(rank(2, 0)).unwrap())).bytes_total
    };
    assert_eq!(second_write(&mut watched), second_write(&mut unwatched));
}

#[test]
fn snapshots_and_forks_allocate_nothing() {
    let cache = sky(1_000);
    assert_eq!(measure(|| drop((cache.snapshot(), cache.fork()))).count_total, 0);
}

#[test]
fn no_write_copies_much_more_in_a_cache_thirty_times_the_size() {
    let writes: [fn() -> Transform; 4] = [
        || rank(7, 0),
        || Transform::new().set(star(7), Star::NAME, "Sol"),
        || Transform::new().link(star(u32::MAX), Star::GALAXY, Galaxy::by_id("1")),
        || Transform::new().remove(star(7)),
    ];
    let (small, large) = (sky(1_000), sky(30_000));
    for write in writes {
        // In a fork, everything is shared, so the write copies all that it ever would.
        let copied = |cache: &Cache| measure(|| drop(cache.fork().apply(write()).unwrap())).bytes_total;
        assert!(copied(&large) < 2 * copied(&small), "{} against {}: {:?}", copied(&large), copied(&small), write());
    }
}

/// Of the bytes that loading 5,000 stars takes, less than 1% must stay after `forget`.
#[track_caller]
fn assert_memory_goes_back(cache: &mut Cache, forget: impl FnOnce(&mut Cache)) {
    let loaded = measure(|| load(cache, 0..5_000)).bytes_current;
    let left = loaded + measure(|| forget(cache)).bytes_current;
    assert!(loaded > 500_000 && left < loaded / 100, "{left} of {loaded} bytes are left");
}

const NOTHING: [RecordId; 0] = [];

#[test]
fn memory_goes_back_however_records_are_forgotten() {
    assert_memory_goes_back(&mut sky(0), |cache| cache.unload_model("star").unwrap());
    assert_memory_goes_back(&mut sky(0), |cache| (0..5_000).for_each(|number| cache.unload(star(number))));
    assert_memory_goes_back(&mut sky(0), |cache| assert_eq!(cache.evict(NOTHING), 5_000));
    assert_memory_goes_back(&mut sky(0), |cache| {
        (0..5_000).for_each(|number| _ = cache.apply(Transform::new().remove(star(number))).unwrap());
        cache.evict(NOTHING);
    });
}

#[test]
fn memory_goes_back_while_live_queries_are_open() {
    let none = || Star::all().filter(Star::RANK.gt(5_000));
    let mut cache = sky(0);
    assert_memory_goes_back(&mut cache, |cache| {
        let (mut awaited, task) = (cache.live(none()).unwrap(), Task::new());
        task.take(&mut awaited);
        let subscription = cache.live(none()).unwrap().on_change(|_, diff| panic!("nothing changed: {diff:?}"));
        cache.evict(NOTHING);
        assert!(task.wakes() > 0 && task.take(&mut awaited).is_none());
        std::mem::forget((awaited, subscription));
    });

    let mut cache = sky(0);
    let mut all = cache.live(Star::all()).unwrap();
    assert_memory_goes_back(&mut cache, |cache| {
        assert_eq!(all.get().len(), 5_000);
        cache.unload_model("star").unwrap();
        assert!(all.get().is_empty());
    });
}
