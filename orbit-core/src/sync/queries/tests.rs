use super::*;
use crate::cache::Snapshot;
use crate::query::{Comparison, RawFilter};
use crate::sync::parts::Parts;
use crate::sync::testing::*;

fn planets() -> RawQuery {
    RawQuery::records("planet")
}

/// Only the server can evaluate an offset, so the members are kept.
fn page(offset: usize) -> (RawQuery, CachedResult) {
    (planets().offset(offset), CachedResult { members: vec![planet("mars")], ..CachedResult::default() })
}

/// Has the cache take an answer to [`planets`]. Gives the records to ask about, and those that the list then has.
fn answer(parts: &mut Parts, asked: Tick, extent: Extent, listed: &[&str]) -> [Vec<String>; 2] {
    let (listed, never) = (Vec::from_iter(listed.iter().map(|id| node(parts, &planet(id)))), &|_| false);
    let answer = ListAnswer {
        asked,
        oldest_read: asked,
        extent,
        listed: &listed,
        included: &[],
        may_have_changed: never,
        is_overtaken: never,
        has_unsent_edits: never,
    };
    let missing = parts.queries.note_list(parts.view.confirmed(), &planets(), &answer);
    parts.queries.publish(&mut parts.view);
    let shown = Snapshot { graph: parts.view.graph().clone() }.query(planets()).unwrap().ids().to_vec();
    [missing, shown].map(|ids| ids.iter().filter_map(|id| Some(id.remote()?.to_owned())).collect())
}

#[test]
fn only_a_whole_answer_takes_a_record_out_of_its_list() {
    let parts = &mut parts(1);
    assert_eq!(answer(parts, 1, Extent::Part, &["earth"]), [vec![], vec!["earth", "mars", "venus"]]);
    assert_eq!(answer(parts, 2, Extent::Unsteady, &["earth", "mars"]), [vec!["venus"], vec!["earth", "mars", "venus"]]);
    assert_eq!(answer(parts, 3, Extent::Whole, &["earth", "mars"]), [vec!["venus"], vec!["earth", "mars"]]);
}

#[test]
fn an_older_answer_does_not_undo_a_newer_one() {
    let parts = &mut parts(1);
    answer(parts, 2, Extent::Whole, &["earth"]);
    assert_eq!(answer(parts, 1, Extent::Whole, &["mars", "venus"]), [vec![], vec!["earth"]]);
}

#[test]
fn a_result_is_fresh_until_its_time_is_up_or_something_is_written() {
    let (mut cache, (query, result)) = (QueryCache::new(Duration::from_secs(10)), page(1));
    cache.note_result(parts(1).view.confirmed(), &query, &result, 5, at(100));

    let fresh = [(4, 109), (4, 110), (5, 100), (4, 99)].map(|(written, now)| cache.is_fresh(&query, written, at(now)));
    assert_eq!(fresh, [true, false, false, false]);
}

#[test]
fn the_oldest_results_make_room_and_their_rows_go_with_them() {
    let (mut cache, mut rows) = (QueryCache::new(Duration::ZERO), Batch::default());
    cache.track_rows();
    for (query, result) in (1..=201).map(page) {
        cache.note_result(parts(1).view.confirmed(), &query, &result, 1, at(0));
    }
    assert_eq!([1, 2].map(|offset| cache.get(&page(offset).0).is_some()), [false, true]);

    cache.save(&mut rows);
    let mut reopened = QueryCache::new(Duration::ZERO);
    assert_eq!(rows.iter().filter(|(key, json)| json.is_some_and(|json| reopened.load(key, json))).count(), 200);
    assert_eq!(reopened.get(&page(201).0).unwrap().members, [planet("mars")]);
}

#[test]
fn a_whole_list_vouches_for_narrower_ones_until_one_of_its_records_is_unloaded() {
    let parts = &mut parts(1);
    let narrower = planets().filter(RawFilter::attribute("name", Comparison::Equal, "mars"));
    assert!(!parts.queries.has_whole_list(parts.view.graph(), &narrower));

    parts.queries.note_result(parts.view.confirmed(), &planets(), &CachedResult::default(), 1, at(0));
    assert!(parts.queries.has_whole_list(parts.view.graph(), &narrower));

    parts.queries.note_unload(parts.view.graph(), &[node(parts, &planet("venus"))]);
    assert!(!parts.queries.has_whole_list(parts.view.graph(), &narrower));
}
