//! Properties of transforms, history, forks and snapshots.

use std::cell::Cell;

use orbit_core::query::RawQuery;
use orbit_core::record::{Coverage, Record, RecordId};
use orbit_core::transform::Operation;
use orbit_core::{Cache, ErrorKind, Row, Snapshot, Transform};

use super::world::{World, for_each_world};
use crate::cache::helpers::{State, state};

const STEPS: usize = 30;

/// A relationship's loaded members and whether it is partial, or why it cannot be read.
type Side = Result<(Vec<RecordId>, bool), ErrorKind>;

/// All that can be seen of a cache: its records, and the relationships of those that are not loaded.
fn everything(world: &World, cache: &Snapshot) -> (State, Vec<Side>) {
    let mut sides = Vec::new();
    for id in world.ids().into_iter().filter(|id| !cache.contains(id)) {
        for relationship in cache.schema().model(id.model()).unwrap().relationships() {
            let query = match relationship.is_many() {
                true => RawQuery::related_records(id.clone(), relationship.name()),
                false => RawQuery::related_record(id.clone(), relationship.name()),
            };
            let found = cache.query(query).map_err(|error| error.kind());
            sides.push(found.map(|found| (found.ids().to_vec(), found.is_partial())));
        }
    }
    (state(cache), sides)
}

/// A write of any kind.
fn churn(world: &mut World, cache: &mut Cache) {
    match world.random.u8(..12) {
        0 | 1 => cache.ingest(&world.payload()).unwrap(),
        2 => cache.unload(world.id()),
        3 if world.one_in(4) => _ = cache.evict([world.id(), world.id(), world.id()]),
        4 | 5 => _ = cache.undo(),
        6 => _ = cache.redo(),
        _ => _ = cache.apply(world.transform()),
    }
}

#[test]
fn inverses_agree_and_keys_are_unique() {
    for_each_world(40, |world, mut cache| {
        for _ in 0..STEPS {
            churn(world, &mut cache);
            cache.all_rows().for_each(|row| assert_consistent(&cache, row));
            assert_eq!(cache.len(), cache.all_rows().count());
        }
    });
}

fn assert_consistent(cache: &Snapshot, row: Row<'_>) {
    for related in row.relationships() {
        let mut ids: Vec<RecordId> = related.rows().map(|member| member.id()).collect();
        assert!(ids.is_empty() || related.coverage() != Coverage::NotLoaded, "{row:?} hides members");
        assert!(ids.len() <= 1 || related.schema().is_many(), "{row:?} has two records in a to-one");
        ids.sort();
        assert!(ids.windows(2).all(|pair| pair[0] != pair[1]), "{row:?} repeats a member");
        for member in related.rows() {
            let holds_values = member.values().any(|(_, value)| value.is_some());
            assert!(member.is_loaded() || !holds_values, "{member:?} has values but is not loaded");
            if let Some(inverse) = related.schema().inverse() {
                let mut back = member.related(inverse).unwrap().rows();
                assert!(back.any(|back| back.id() == row.id()), "{member:?} does not point back at {row:?}");
            }
        }
    }
    if let Some(slug) = row.value("slug").filter(|slug| !slug.is_null()) {
        let holder = cache.row(RecordId::from_key(row.model().name(), "slug", slug.clone()));
        assert_eq!(holder.map(|holder| holder.id()), Some(row.id()));
    }
}

#[test]
fn undo_is_the_identity_and_redo_restores() {
    for_each_world(20, |world, mut cache| {
        let mut states = vec![everything(world, &cache)];
        for _ in 0..STEPS {
            if cache.apply(world.transform()).is_ok() {
                states.push(everything(world, &cache));
            }
        }
        assert!(states.len() > 2);
        for earlier in states.iter().rev().skip(1) {
            cache.undo().unwrap().unwrap();
            assert_eq!(everything(world, &cache), *earlier);
        }
        assert!(cache.undo().unwrap().is_none());
        for later in &states[1..] {
            cache.redo().unwrap().unwrap();
            assert_eq!(everything(world, &cache), *later);
        }
    });
}

#[test]
fn an_inverse_puts_everything_back_even_after_a_trip_through_json() {
    for_each_world(20, |world, mut cache| {
        for _ in 0..STEPS {
            let before = everything(world, &cache);
            let Ok(changes) = cache.apply(world.transform()) else { continue };
            let stored = Transform::from_json(&serde_json::to_string(&changes.inverse()).unwrap()).unwrap();
            let mut copy = cache.fork();
            copy.apply(changes.inverse()).unwrap();
            assert_eq!(everything(world, &copy), before);

            let after = everything(world, &cache);
            let undone = cache.apply(stored).unwrap();
            assert_eq!(everything(world, &cache), before);
            cache.apply(undone.inverse()).unwrap();
            assert_eq!(everything(world, &cache), after);
        }
    });
}

#[test]
fn a_refused_transform_changes_nothing() {
    let refused_by_chance = Cell::new(0);
    for_each_world(20, |world, mut cache| {
        for _ in 0..STEPS {
            churn(world, &mut cache);
            let before = (everything(world, &cache), cache.history().undoable().len());
            let invalid = Record::new(RecordId::new("moon", "new")).with_attribute("mass", "heavy");
            let doomed = world.transform().operation(Operation::AddRecord { record: invalid });
            let error = cache.apply(doomed).unwrap_err();
            refused_by_chance.update(|count| count + usize::from(error.kind() != ErrorKind::Invalid));
            assert_eq!((everything(world, &cache), cache.history().undoable().len()), before);
        }
    });
    assert!(refused_by_chance.get() > 100, "transforms must also fail half way");
}

#[test]
fn a_snapshot_never_changes() {
    for_each_world(20, |world, mut cache| {
        let mut taken = Vec::new();
        for _ in 0..STEPS {
            taken.push((cache.snapshot(), everything(world, &cache)));
            _ = cache.fork().apply(world.transform());
            churn(world, &mut cache);
        }
        for (snapshot, then) in taken {
            assert_eq!(everything(world, &snapshot), then);
        }
    });
}

#[test]
fn a_merge_gives_what_a_rebase_shows_and_is_undone_as_one() {
    for_each_world(100, |world, mut cache| {
        let mut fork = cache.fork();
        (0..5).for_each(|_| _ = fork.apply(world.transform()));
        (0..world.random.u8(..3)).for_each(|_| churn(world, &mut cache));
        let before = everything(world, &cache);

        let mut preview = cache.fork();
        let applies = preview.apply(fork.transform().clone()).is_ok();
        if world.one_in(2) {
            assert_eq!(fork.rebase(&cache).is_ok(), applies);
            assert!(!applies || everything(world, &fork) == everything(world, &preview));
        }
        assert_eq!(cache.merge(fork).is_ok(), applies);
        assert_eq!(everything(world, &cache), everything(world, &preview));
        if applies {
            cache.undo().unwrap();
            assert_eq!(everything(world, &cache), before);
        }
    });
}

#[test]
fn pages_and_counts_agree_with_the_whole_list() {
    for_each_world(20, |world, mut cache| {
        for _ in 0..STEPS {
            churn(world, &mut cache);
            let query = world.query();
            let Ok(page) = cache.query(&query) else { continue };
            let whole = cache.query(query.clone().offset(0).limit(usize::MAX)).unwrap();
            let expected = whole.ids().iter().skip(query.page.offset).take(query.page.limit.unwrap_or(usize::MAX));
            assert!(page.ids().iter().eq(expected), "{query:?}");
            assert_eq!(cache.count(&query).unwrap(), page.len());
        }
    });
}
