//! Making, changing and forgetting scopes.

use orbit_core::query::RawQuery;
use orbit_core::record::{Record, Relationship};
use orbit_tests::desk::Agent;

use super::*;
use crate::support::{assert_fails, kind};

#[test]
fn scenario_77_forgetting_frees_what_no_other_scope_or_edit_holds() {
    let mut rig = desk(30, []);
    let replica = rig.keep(stamped());
    drop(rig.keep(Scope::new("twenties", Ticket::all().filter(Ticket::TITLE.starts_with("Ticket 2")))));
    rig.outbox().pause();
    rig.update(Transform::new().set(id(5), Ticket::TITLE, "Mine"));
    rig.run(replica.forget()).unwrap();
    assert_eq!((rig.view().len(), kind(rig.run(replica.refresh()))), (12, ErrorKind::Discarded));

    rig.server.fixture.set_offline(true);
    rig.crash();
    assert_eq!(rig.view().len(), 12);
    rig.run(rig.store.forget_scope("twenties")).unwrap();
    assert_eq!(titles(&rig.view()), ["Mine"]);
    assert!(rig.disk.memory.rows().iter().all(|(key, _)| !key.starts_with("scope/") && !key.starts_with("seen/")));
}

#[test]
fn scenario_77_a_record_that_leaves_one_scope_stays_for_another_or_for_a_live_query() {
    let rig = desk(30, []);
    let _ones = rig.keep(Scope::new("one", Ticket::all().filter(Ticket::TITLE.eq("Ticket 1"))));
    let (replica, _shown) = (rig.keep(stamped()), rig.store.live(id(2)).unwrap());
    (1..=3).for_each(|number| rig.server.set(id(number), "open", false));
    assert_eq!(rig.refresh(&replica), [0, 0, 3]);
    assert_eq!([1, 2, 3].map(|number| rig.view().contains(id(number))), [true, true, false]);
}

#[test]
fn scenario_77_a_changed_query_starts_afresh_and_then_frees_what_the_old_one_held() {
    let rig = desk(30, []);
    rig.server.set(id(1), "open", false);
    let (old, closed) = (rig.keep(stamped()), Ticket::all().filter(Ticket::OPEN.eq(false)));
    let new = rig.store.replicate(Scope::new("open", closed).changed_at(Ticket::UPDATED_AT)).unwrap();
    assert_fails(rig.run(old.refresh()), ErrorKind::Discarded, &["a newer replica has taken it over"]);
    drop(old);
    assert_eq!((new.progress().completed_at, rig.view().len()), (None, 29));
    assert_eq!((rig.refresh(&new), rig.view().len()), ([1, 0, 0], 1));
}

#[test]
fn scenario_77_eviction_spares_a_scope_and_an_unload_makes_it_whole_no_more() {
    let rig = desk(30, []);
    let replica = rig.keep(stamped());
    assert_eq!(rig.store.evict([id(1)]).unwrap(), 0);

    rig.store.unload(id(3)).unwrap();
    rig.server.fixture.set_offline(true);
    assert!(rig.fetch(open_tickets()).is_partial());
    rig.server.fixture.set_offline(false);
    assert_eq!(rig.refresh(&replica), [1, 0, 0]);
    assert_eq!(rig.fetch(open_tickets()).total(), Some(30));
}

#[test]
fn scenario_77_clearing_the_store_ends_its_replicas_in_mid_pass() {
    let (rig, answer) = (desk(30, []), orbit_core::testing::Latch::new());
    let replica = rig.keep(Scope::new("open", open_tickets()).every(std::time::Duration::from_secs(1)));
    rig.server.fixture.next_read(orbit_core::testing::Script::serve().returns_after(answer.opened()));
    let running = rig.start(|_| {
        let replica = replica.clone();
        async move { replica.refresh().await }
    });
    rig.run(rig.store.clear()).unwrap();
    rig.release(answer);
    rig.settle();
    assert_fails(rig.run(running), ErrorKind::Discarded, &["the store has been cleared"]);
    assert_eq!((rig.view().len(), rig.disk.memory.rows().len()), (0, 1));
}

#[test]
fn a_scope_that_cannot_be_kept_says_why() {
    let (rig, new) = (desk(1, []), Agent::builder().title("Ada").build());
    rig.outbox().pause();
    rig.update(Transform::new().add(&new));
    let scope = |query| Scope::new("mine", query);
    let refusals = [
        (scope(open_tickets().limit(5)), ErrorKind::Config, "`Scope::page_size`"),
        (scope(open_tickets().param("q", "x")), ErrorKind::Config, "has a `param` or a `url`"),
        (scope(open_tickets().filter(Filter::local(|_| true))), ErrorKind::Config, "closure"),
        (scope(Ticket::by_ids(["1"])), ErrorKind::Config, "must start from `all()`"),
        (scope(Ticket::all().filter(Ticket::AGENT.eq(&new.id))), ErrorKind::Config, "no id on the server yet"),
        (scope(open_tickets()).changed_at("updatedAt"), ErrorKind::Schema, "did you mean `updated_at`?"),
        (scope(open_tickets()).changed_at(Ticket::OPEN), ErrorKind::Config, "a time or a number"),
        (Scope::new("mine", RawQuery::records("tickets")), ErrorKind::Schema, "did you mean `ticket`?"),
    ];
    for (scope, kind, words) in refusals {
        assert_fails(rig.store.replicate(scope), kind, &["cannot keep the scope `mine`", words]);
    }
    assert_fails(rig.open(Store::builder().model::<Ticket>()).replicate(stamped()), ErrorKind::Config, &["no source"]);
}

#[test]
fn a_scope_that_filters_by_a_record_keeps_its_checkpoint_over_a_restart() {
    let (mut rig, ada) = (desk(30, []), Agent::by_id("1"));
    rig.server.fixture.ingest(Record::new(ada.clone().into_untyped()).with_attribute("title", "Ada")).unwrap();
    rig.server.put(
        Record::new(id(3).into_untyped()).with_relationship("agent", Relationship::one(ada.clone().into_untyped())),
    );
    let hers = || Scope::new("hers", Ticket::all().filter(Ticket::AGENT.eq(&ada))).changed_at(Ticket::UPDATED_AT);
    let completed_at = rig.keep(hers()).progress().completed_at;
    rig.crash();
    let replica = rig.store.replicate(hers()).unwrap();
    assert_eq!((replica.progress().completed_at, completed_at.is_some()), (completed_at, true));
    assert_eq!((rig.refresh(&replica), titles(&rig.view())), ([0, 0, 0], vec!["Ticket 3".to_owned()]));
}

#[test]
fn a_record_that_leaves_a_scope_stays_in_a_list_that_the_app_has_read() {
    let rig = desk(3, []);
    let replica = rig.keep(stamped());
    rig.fetch(Ticket::all());
    rig.server.set(id(1), "open", false);
    assert_eq!((rig.refresh(&replica), rig.view().len()), ([0, 0, 1], 3));
}

#[test]
fn scopes_of_one_model_must_agree_on_what_is_deleted() {
    let rig = desk(3, []);
    let (first, all) = (rig.keep(stamped().soft_delete(Ticket::DELETED)), || Scope::new("all", Ticket::all()));
    assert_fails(rig.store.replicate(all()), ErrorKind::Config, &["the scope `open` has `ticket` too"]);
    drop(first);
    assert_eq!(rig.store.replicate(all()).unwrap().name(), "all");
}
