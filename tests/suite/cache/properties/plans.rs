//! Whichever index a query uses, against a plain scan.

use std::cell::RefCell;
use std::collections::HashMap;
use std::mem::discriminant;

use orbit_core::cache::Step;
use orbit_core::query::{RawQuery, Target};
use orbit_core::{Row, Snapshot};

use super::live::{forget, write};
use super::world::for_each_world;

/// Checks a query of whole models against the same for a list of all their records, which uses no index.
fn check(cache: &Snapshot, query: &RawQuery) -> Vec<Step> {
    let Target::Records { models, ids: None } = &query.target else { return Vec::new() };
    let mut scan = query.clone();
    scan.target = Target::Records { models: models.clone(), ids: Some(cache.all_rows().map(|row| row.id()).collect()) };
    let (explanation, ids) =
        (cache.explain(query).unwrap(), |query| Vec::from_iter(cache.rows(query).unwrap().iter().map(Row::id)));
    assert_eq!(ids(query), ids(&scan), "{explanation}\n{query:?}");
    assert_eq!(cache.count(query).unwrap(), ids(&scan).len(), "{explanation}\n{query:?}");
    assert!(matches!(cache.explain(&scan).unwrap().steps(), [Step::Named { .. }]));
    explanation.steps().to_vec()
}

#[test]
fn every_plan_gives_what_a_scan_does_in_caches_forks_and_old_snapshots() {
    let uses = RefCell::new(HashMap::new());
    for_each_world(40, |world, mut cache| {
        for _ in 0..20 {
            let (earlier, mut fork) = (cache.snapshot(), cache.fork());
            _ = fork.apply(world.transform());
            if world.one_in(10) {
                forget(world, &mut cache);
            } else {
                write(world, &mut cache);
            }
            for query in Vec::from_iter((0..20).map(|_| world.query())) {
                for step in [&*cache, &*fork, &earlier].into_iter().flat_map(|cache| check(cache, &query)) {
                    *uses.borrow_mut().entry(discriminant(&step)).or_insert(0) += 1;
                }
            }
        }
    });
    let uses = uses.into_inner();
    assert!(uses.len() == 3 && uses.values().all(|count| *count > 1_000), "scans, lookups and walks: {uses:?}");
}
