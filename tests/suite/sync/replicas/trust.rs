//! Answers that must not make a pass remove anything.

use orbit_core::Error;
use orbit_core::query::{Position, RawQuery, Target};
use orbit_core::record::Payload;
use orbit_core::source::Outcome;
use orbit_core::store::EntryState;
use orbit_core::testing::Script;

use super::*;
use crate::support::{assert_fails, http_error};

fn nothing() -> Script {
    Script::answer(Outcome::Accepted(Payload::default()))
}

fn scopes() -> [Scope; 3] {
    [stamped(), stamped().soft_delete(Ticket::DELETED), Scope::new("open", open_tickets())]
}

/// Has the desk misbehave for one pass, which must fail so, and then checks that the next pass misses nothing.
#[track_caller]
fn assert_removes_nothing(rule: fn(&RawQuery) -> Script, kind: ErrorKind, words: &str) {
    for scope in scopes() {
        let rig = desk(50, []);
        let replica = rig.keep(scope);
        rig.server.set(id(1), "title", "Changed meanwhile");
        rig.server.wait(1_000);
        rig.server.set(id(2), "title", "Changed too");
        rig.server.fixture.on_read(rule);
        assert_fails(rig.finish(replica.refresh()), kind, &[words]);
        assert_eq!((rig.fetch(open_tickets()).len(), replica.progress().error.is_some()), (50, true));

        rig.server.fixture.on_read(|_| Script::serve());
        assert_eq!(rig.refresh(&replica), [0, 2, 0]);
    }
}

#[test]
fn scenario_74_a_gateways_answer_removes_nothing() {
    let gateway = |_: &RawQuery| Script::reject(http_error(404, ErrorKind::NotFound).intercepted());
    assert_removes_nothing(gateway, ErrorKind::NotFound, "404");
}

#[test]
fn scenario_74_an_empty_list_from_a_server_that_withholds_its_records_removes_nothing() {
    let forbids = |query: &RawQuery| {
        if query.is_single() { Script::reject(http_error(403, ErrorKind::Forbidden)) } else { nothing() }
    };
    assert_removes_nothing(
        forbids,
        ErrorKind::Forbidden,
        "lacks 50 of the 50 records that are kept here, and is not believed",
    );
    let wants_login = |query: &RawQuery| {
        if query.is_single() { Script::reject(http_error(401, ErrorKind::Unauthorized)) } else { nothing() }
    };
    assert_removes_nothing(wants_login, ErrorKind::Unauthorized, "401");
}

#[test]
fn scenario_74_an_empty_list_from_a_server_that_still_has_its_records_removes_nothing() {
    let rig = desk(50, []);
    let replica = rig.keep(stamped());
    rig.server.fixture.on_read(|query| if query.is_single() { Script::serve() } else { nothing() });
    assert_fails(rig.finish(replica.refresh()), ErrorKind::Malformed, &["is not believed", "the server still has"]);
    assert_eq!(rig.view().len(), 50);
}

#[test]
fn scenario_74_a_filter_that_the_server_ignores_removes_nothing() {
    let ignored = |_: &RawQuery| Script::reject(Error::new(ErrorKind::Unsupported, "the server ignored a filter"));
    assert_removes_nothing(ignored, ErrorKind::Unsupported, "ignored a filter");
}

#[test]
fn scenario_74_a_list_that_has_really_lost_all_is_believed() {
    for (scope, closes) in scopes().into_iter().flat_map(|scope| [(scope.clone(), true), (scope, false)]) {
        let rig = desk(50, []);
        let replica = rig.keep(scope);
        (1..=50).for_each(|number| {
            if closes { rig.server.set(id(number), "open", false) } else { rig.server.delete(id(number)) }
        });
        assert_eq!((rig.refresh(&replica), rig.view().len()), ([0, 0, 50], 0));
    }
}

#[test]
fn a_server_with_no_urls_for_single_records_has_none_called_deleted() {
    let rig = desk(50, []);
    let replica = rig.keep(stamped());
    rig.server.fixture.on_read(|query| match query.target {
        Target::Record(_) => Script::reject(http_error(404, ErrorKind::NotFound)),
        _ => Script::serve(),
    });
    rig.server.delete(id(7));
    assert_eq!((rig.refresh(&replica), rig.store.state(id(7)).is_deleted()), ([0, 0, 1], false));
}

#[test]
fn scenario_75_unsent_edits_stay_on_top_and_learn_what_became_of_their_records() {
    let rig = desk(50, []);
    let replica = rig.keep(stamped());
    rig.outbox().pause();
    (1..=3).for_each(|number| _ = rig.update(Transform::new().set(id(number), Ticket::TITLE, "Mine")));
    rig.update(Transform::new().remove(id(4)));
    rig.server.set(id(1), "title", "Theirs");
    rig.server.set(id(2), "open", false);
    rig.server.delete(id(3));
    rig.server.set(id(4), "title", "Changed");
    rig.refresh(&replica);
    let title = |number| rig.view().get(id(number), Ticket::TITLE).ok();
    assert_eq!([1, 2, 3, 4].map(title), [Some("Mine".to_owned()), Some("Mine".to_owned()), None, None]);

    rig.resume();
    let entries =
        Vec::from_iter(rig.entries().into_iter().map(|entry| (entry.state, entry.error.map(|error| error.kind()))));
    assert_eq!(entries, [ErrorKind::Conflict, ErrorKind::NotFound].map(|kind| (EntryState::Failed, Some(kind))));
}

#[test]
fn a_record_that_two_walks_in_a_row_have_skipped_stays() {
    let rig = desk(30, [Lack::IdSort, Lack::IdLists]);
    rig.server.set(id(2), "open", false);
    let (replica, mut walks) = (rig.keep(Scope::new("open", open_tickets())), 0);
    let store = rig.store.clone();
    rig.server.before_reads(move |desk, query| {
        let is_second_page = matches!(query.position, Some(Position::Next(_)));
        walks += usize::from(is_second_page);
        match walks {
            1 if is_second_page => desk.delete(id(1)),
            1 if query.is_single() => desk.set(id(2), "open", true),
            2 if is_second_page => desk.delete(id(3)),
            _ => {}
        }
        store.cache().contains(id(22)).then_some(()).ok_or_else(|| Error::new(ErrorKind::Offline, "it has vanished"))
    });
    assert_eq!(rig.refresh(&replica), [1, 0, 2]);
    rig.assert_in_step();
}

#[test]
fn a_record_that_joined_after_one_walk_and_was_skipped_by_the_next_stays() {
    let rig = desk(30, [Lack::IdSort, Lack::IdLists]);
    let (replica, mut walks) = (rig.keep(Scope::new("open", open_tickets())), 0);
    rig.server.set(id(21), "open", false);
    let store = rig.store.clone();
    rig.server.before_reads(move |desk, query| {
        let is_second_page = matches!(query.position, Some(Position::Next(_)));
        walks += usize::from(is_second_page);
        match walks {
            1 if query.is_single() => desk.set(id(21), "open", true),
            2 if is_second_page => desk.delete(id(3)),
            _ => {}
        }
        store.cache().contains(id(21)).then_some(()).ok_or_else(|| Error::new(ErrorKind::Offline, "it has vanished"))
    });
    assert_eq!(rig.refresh(&replica)[2], 1);
    rig.assert_in_step();
}
