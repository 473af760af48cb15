//! A live query against the same query asked afresh.

use std::sync::Arc;

use orbit_core::cache::Diff;
use orbit_core::query::RawQuery;
use orbit_core::record::{Record, RecordId};
use orbit_core::{Cache, ErrorKind, Live, Row, Snapshot};

use super::world::{World, for_each_world};
use crate::cache::helpers::{State, Task};

const STEPS: usize = 25;
const QUERIES: usize = 8;

/// Each record of a fresh result, with all that it includes.
#[derive(Debug, PartialEq)]
struct Answer {
    members: Vec<(Record, State)>,
    partial: bool,
}

impl Answer {
    fn of(cache: &Snapshot, query: &RawQuery) -> Self {
        let rows = match cache.rows(query) {
            Err(error) if matches!(error.kind(), ErrorKind::NotLoaded | ErrorKind::NotFound) => Vec::new(),
            rows => rows.unwrap(),
        };
        let members = rows.into_iter().map(|row| (row.to_record(), included(row, query))).collect();
        // Where asking fails, a new live query is the one that can say whether more may come.
        let partial = cache.query(query).map(|records| records.is_partial());
        Self { members, partial: partial.unwrap_or_else(|_| cache.fork().live(query).unwrap().records().is_partial()) }
    }

    fn ids(&self) -> Vec<RecordId> {
        self.members.iter().map(|(record, _)| record.id().clone()).collect()
    }
}

fn included(row: Row<'_>, query: &RawQuery) -> State {
    let mut found = State::new();
    for path in &query.includes {
        let mut rows = vec![row];
        for name in path {
            rows = rows.iter().flat_map(|row| row.related(name).unwrap().rows()).collect();
            rows.sort_by_cached_key(Row::id);
            rows.dedup_by_key(|row| row.id());
            found.extend(rows.iter().filter(|row| row.is_loaded()).map(|row| (row.id(), row.to_record())));
        }
    }
    found
}

struct Reader {
    query: RawQuery,
    live: Live<RawQuery>,
    task: Arc<Task>,
    /// The answer when the reader last looked, and after the last write.
    seen: Answer,
    latest: Answer,
}

impl Reader {
    fn all(world: &mut World, cache: &Snapshot, watch: impl Fn(RawQuery) -> Live<RawQuery>) -> Vec<Self> {
        let open = |query: RawQuery| {
            let (mut live, task) = (watch(query.clone()), Task::new());
            assert!(task.take(&mut live).is_none());
            Self { seen: Answer::of(cache, &query), latest: Answer::of(cache, &query), query, live, task }
        };
        (0..QUERIES).map(|_| world.query()).map(open).collect()
    }

    /// After a write that `forgot`, a task may be woken only to let go of what was forgotten.
    fn check(&mut self, world: &mut World, cache: &Snapshot, forgot: bool) {
        let (query, now) = (&self.query, Answer::of(cache, &self.query));
        let (woken, changed) = (self.task.wakes() > 0, now != self.latest);
        assert!(woken == changed || (woken && forgot), "woken: {woken}\n{query:?}\n{:?}\n{now:?}", self.latest);
        self.latest = now;
        // A slow reader meets several writes at once, which may cancel out.
        if world.one_in(3) {
            return;
        }
        let (diff, now) = (self.task.take(&mut self.live), Answer::of(cache, query));
        assert_eq!(diff.is_some(), now != self.seen, "{diff:?}\n{query:?}\n{:?}\n{now:?}", self.seen);
        diff.inspect(|diff| assert_explains(diff, &self.seen, &now));

        let shown = self.live.get();
        assert!(shown.iter().eq(now.members.iter().map(|(record, _)| record)), "{query:?}\n{shown:?}\n{now:?}");
        assert_eq!((shown.ids(), shown.is_partial()), (&*now.ids(), now.partial), "{query:?}");
        assert_eq!(Answer::of(shown.cache(), query).members, now.members, "{query:?}");
        self.seen = now;
    }
}

fn assert_explains(diff: &Diff<Record>, old: &Answer, new: &Answer) {
    let (mut list, new_ids) = (old.ids(), new.ids());
    let leaving = diff.removed.iter().map(|gone| (gone.index, &gone.id));
    let mut leaving: Vec<_> = leaving.chain(diff.moved.iter().map(|moved| (moved.from, &moved.id))).collect();
    leaving.sort();
    leaving.into_iter().rev().for_each(|(index, id)| assert_eq!(list.remove(index), *id));
    let coming = diff.inserted.iter().map(|new| (new.index, &new.id));
    let mut coming: Vec<_> = coming.chain(diff.moved.iter().map(|moved| (moved.to, &moved.id))).collect();
    coming.sort();
    coming.into_iter().for_each(|(index, id)| list.insert(index, id.clone()));
    assert_eq!(list, new_ids);
    assert!(diff.removed.iter().all(|gone| !new_ids.contains(&gone.id)));

    let was_different = |now: &(Record, State)| old.members.iter().any(|was| was.0.id() == now.0.id() && was != now);
    let changed: Vec<usize> = (0..new_ids.len()).filter(|index| was_different(&new.members[*index])).collect();
    assert_eq!(diff.changed.iter().map(|changed| changed.index).collect::<Vec<_>>(), changed);
    assert!(diff.changed.iter().all(|changed| changed.id == new_ids[changed.index]));
}

#[test]
fn on_a_cache_it_follows_every_kind_of_write() {
    for_each_world(40, |world, mut cache| {
        let mut readers = Reader::all(world, &cache, |query| cache.live(query).unwrap());
        for _ in 0..STEPS {
            let forgets = world.one_in(8);
            if forgets {
                forget(world, &mut cache);
            } else {
                write(world, &mut cache);
            }
            readers.iter_mut().for_each(|reader| reader.check(world, &cache, forgets));
        }
    });
}

pub fn write(world: &mut World, cache: &mut Cache) {
    match world.random.u8(..12) {
        0..3 => cache.ingest(&world.payload()).unwrap(),
        3 => _ = cache.undo(),
        4 => _ = cache.redo(),
        5 => {
            let earlier = cache.history().undoable().nth(2).map(|entry| entry.id.clone());
            earlier.inspect(|id| _ = cache.rollback_to(id));
        }
        6 => {
            let mut fork = cache.fork();
            (0..2).for_each(|_| _ = fork.apply(world.transform()));
            _ = cache.merge(fork);
        }
        _ => _ = cache.apply(world.transform()),
    }
}

pub fn forget(world: &mut World, cache: &mut Cache) {
    match world.random.u8(..6) {
        0 => cache.unload_model(world.id().model()).unwrap(),
        1 | 2 => _ = cache.evict([world.id()]),
        _ => cache.unload(world.id()),
    }
}

#[test]
fn on_a_fork_it_follows_edits_rebases_and_resets() {
    for_each_world(40, |world, mut cache| {
        let mut fork = cache.fork();
        let mut readers = Reader::all(world, &fork, |query| fork.live(query).unwrap());
        for _ in 0..STEPS {
            if world.one_in(4) {
                forget(world, &mut cache);
            } else {
                write(world, &mut cache);
            }
            match world.random.u8(..6) {
                0 => fork.reset(&cache),
                1 | 2 => _ = fork.rebase(&cache),
                _ => _ = fork.apply(world.transform()),
            }
            readers.iter_mut().for_each(|reader| reader.check(world, &fork, false));
        }
    });
}

#[test]
fn evicting_changes_no_live_result() {
    for_each_world(100, |world, mut cache| {
        (0..4).for_each(|_| write(world, &mut cache));
        let query = world.query();
        let (before, mut live) = (Answer::of(&cache, &query), cache.live(&query).unwrap());
        cache.evict(Vec::<RecordId>::new());
        assert_eq!(Answer::of(&cache, &query), before, "{query:?}");
        assert!(live.try_changed().is_none());
    });
}
