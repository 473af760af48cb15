//! Linking to "the term called Penguin".

use orbit_core::ByName;
use orbit_core::prelude::*;
use orbit_core::query::{Comparison, RawFilter};
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::Outcome;
use orbit_core::testing::Script;
use orbit_core::transform::Operation;
use serde_json::json;

use crate::support::farm::*;
use crate::support::*;

#[test]
fn a_cached_match_is_used_whatever_its_case_and_nothing_is_looked_up() {
    let rig = farm();
    rig.finish(rig.store.query(Term::all())).unwrap();
    rig.server.take_reads();
    rig.update(classify(fred(), "sHEEP"));
    assert_eq!(rig.sent(), ["update animal/fred kind=sheep"]);
    assert_eq!(rig.reads(), 0);
}

#[test]
fn a_placeholder_shows_at_once_survives_a_restart_and_is_created() {
    let mut rig = offline_farm();
    rig.update(classify(fred(), "Penguin"));
    let placeholder = rig.view().find(fred()).unwrap().kind.id().cloned().unwrap();
    rig.restart();
    assert_eq!(kind_in(&rig.view(), fred()).as_deref(), Some("Penguin"));
    assert_eq!(rig.view().remote_id(&placeholder), None);

    rig.go_online();
    let filters = Vec::from_iter(rig.server.take_reads().into_iter().map(|lookup| lookup.filters));
    assert_eq!(json!(filters), json!([[RawFilter::attribute("name", Comparison::EqualIgnoreCase, "Penguin")]]));
    assert_eq!(rig.sent(), ["create term name=Penguin", "update animal/fred kind=1"]);
    assert_eq!(rig.view().remote_id(&placeholder).as_deref(), Some("1"));
}

#[test]
fn a_placeholder_forwards_for_good_to_the_record_that_the_lookup_finds() {
    let mut rig = offline_farm();
    rig.update(classify(fred(), "Sheep"));
    let placeholder = rig.view().find(fred()).unwrap().kind.id().cloned().unwrap();
    rig.go_online();
    assert_eq!(rig.sent(), ["update animal/fred kind=sheep"]);

    rig.restart();
    let view = rig.view();
    assert_eq!(terms_in(&view), ["Sheep"]);
    assert_eq!(view.find(&placeholder).unwrap(), view.find(Term::by_id("sheep")).unwrap());
    rig.update(Transform::new().link(dolly(), Animal::KIND, &placeholder));
    assert_eq!(rig.sent(), ["update animal/dolly kind=sheep"]);
}

#[test]
fn a_match_that_is_fetched_meanwhile_is_used_and_keeps_its_spelling() {
    let rig = farm();
    rig.outbox().pause();
    rig.update(classify(fred(), "sheep"));
    rig.finish(rig.store.query(Term::all())).unwrap();
    rig.outbox().resume();
    rig.settle();
    assert_eq!(rig.sent(), ["update animal/fred kind=sheep"]);
    assert_eq!(terms_in(&rig.view()), ["Sheep"]);
}

#[test]
fn every_offline_use_of_one_name_makes_one_term_in_adds_updates_and_links() {
    let mut rig = offline_farm();
    let pingu = Animal::builder().name("Pingu").kind(called("Penguin")).tags([called("penguin")]).build();
    rig.update(add(&pingu));
    rig.restart();
    let mut draft = Draft::new(rig.view().find(fred()).unwrap());
    draft.kind.set(called("PENGUIN"));
    rig.update(Transform::new().edit(&draft));
    rig.update(Transform::new().link(fred(), Animal::TAGS, called("Penguin")));
    rig.update(Transform::new().replace(dolly(), Animal::TAGS, [called("Penguin"), called("penguin")]));
    assert_eq!(terms_in(&rig.view()), ["Penguin"]);

    rig.go_online();
    let expected = [
        "create term name=Penguin",
        "create animal kind=1 name=Pingu tags=1",
        "update animal/fred kind=1",
        "add animal/fred tags=1",
        "update animal/dolly tags=1",
    ];
    assert_eq!(rig.sent(), expected);
    assert_eq!(terms_in(&rig.server.cache()), ["Penguin", "Sheep"]);
}

#[test]
fn create_and_save_wait_for_their_names() {
    let rig = farm();
    let pingu = rig.finish(rig.store.create(Animal::builder().name("Pingu").kind(called("Penguin")).build())).unwrap();
    assert_eq!(pingu.kind.id().unwrap().remote(), Some("1"));
    let mut draft = Draft::new(pingu);
    draft.kind.set(called("Sheep"));
    rig.finish(rig.store.save(&mut draft)).unwrap();
    assert_eq!(draft.kind.id().unwrap().remote(), Some("sheep"));
    rig.finish(rig.store.save(&mut draft)).unwrap();
    assert_eq!(
        rig.sent(),
        ["create term name=Penguin", "create animal kind=1 name=Pingu", "update animal/2 kind=sheep"]
    );
}

#[test]
fn names_are_settled_ahead_of_an_atomic_batch() {
    let rig = farm_with(|server| server.set_batches(true));
    let pingu = Animal::builder().name("Pingu").kind(called("Penguin")).build();
    rig.update(add(&pingu).link(fred(), Animal::KIND, called("Sheep")));
    assert_eq!(rig.sent(), ["create term name=Penguin"]);
    assert_eq!(rig.sent_batches(), [["create animal kind=1 name=Pingu", "update animal/fred kind=sheep"]]);
}

#[test]
fn match_case_tells_two_spellings_apart() {
    let rig = farm();
    rig.finish(rig.store.query(Term::all())).unwrap();
    rig.update(Transform::new().link(fred(), Animal::KIND, called("sheep").match_case()));
    assert_eq!(terms_in(&rig.server.cache()), ["Sheep", "sheep"]);
}

#[test]
fn a_server_that_ignores_the_filter_is_read_to_its_last_page_and_passes_no_other_term_off() {
    let rig = farm();
    let mut first = Payload::new([named("term", "goat", "Goat")]);
    first.next = Some("2".into());
    rig.server.next_read(Script::answer(Outcome::Accepted(first)));
    rig.server.next_read(Script::answer(Outcome::Accepted(named("term", "sheep", "Sheep").into())));
    rig.update(classify(fred(), "sheep"));
    assert_eq!(rig.sent(), ["update animal/fred kind=sheep"]);
}

#[test]
fn a_corrected_typo_makes_no_term() {
    let rig = offline_farm();
    rig.update(classify(fred(), "Pengiun"));
    rig.update(classify(fred(), "Penguin"));
    rig.go_online();
    assert_eq!(terms_in(&rig.server.cache()), ["Penguin", "Sheep"]);
    assert_eq!(terms_in(&rig.view()), ["Penguin"]);
    assert_eq!(kind_in(&rig.server.cache(), fred()).as_deref(), Some("Penguin"));
}

#[test]
fn a_placeholder_lasts_as_long_as_any_entry_uses_it() {
    let rig = offline_farm();
    let first = rig.update(classify(fred(), "Penguin")).entry();
    rig.update(classify(dolly(), "Penguin"));
    rig.update(Transform::new().link(dolly(), Animal::TAGS, called("Woolly")));
    rig.finish(rig.store.undo()).unwrap();
    rig.outbox().discard(first).unwrap();
    assert_eq!(terms_in(&rig.view()), ["Penguin"]);
    rig.go_online();
    assert_eq!(rig.sent(), ["create term name=Penguin", "update animal/dolly kind=1"]);
}

#[test]
fn undoing_a_sent_link_leaves_the_term() {
    let rig = farm();
    rig.update(Transform::new().link(fred(), Animal::TAGS, called("Sheep")).link(fred(), Animal::TAGS, called("Old")));
    rig.sent();
    rig.finish(rig.store.undo()).unwrap();
    assert!(rig.server.cache().find(fred()).unwrap().tags.is_empty());
    assert_eq!(terms_in(&rig.server.cache()), ["Old", "Sheep"]);
}

#[test]
fn a_fork_and_its_store_that_use_one_name_make_one_term() {
    let rig = offline_farm();
    let mut fork = rig.store.fork();
    fork.apply(classify(fred(), "Penguin")).unwrap();
    let in_fork = fork.find(fred()).unwrap().kind.id().cloned().unwrap();
    rig.update(classify(dolly(), "penguin"));
    rig.finish(rig.store.merge(fork)).unwrap();
    rig.go_online();
    assert_eq!(rig.sent(), ["create term name=penguin", "update animal/dolly kind=1", "update animal/fred kind=1"]);
    assert_eq!(rig.view().remote_id(&in_fork).as_deref(), Some("1"));
}

#[test]
fn a_name_can_be_given_untyped_or_as_json() {
    let rig = farm();
    let link = |related_record| {
        let record = RecordId::new("animal", "fred");
        Transform::from(Operation::AddToRelatedRecords { record, relationship: "tags".into(), related_record })
    };
    rig.update(link(ByName::new("term", "name", "Sheep").into_untyped()));
    let parsed = serde_json::from_value(json!({ "type": "term", "named": { "attribute": "name", "name": "Old" } }));
    rig.update(link(parsed.unwrap()));
    assert_eq!(rig.sent(), ["add animal/fred tags=sheep", "create term name=Old", "add animal/fred tags=1"]);

    let error = rig.store.apply(link(ByName::new("term", "title", "Sheep").into_untyped())).unwrap_err();
    assert!(error.kind() == ErrorKind::Schema && error.to_string().contains("title"), "{error}");
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn a_name_is_looked_up_in_any_case_and_exactly_where_the_server_refuses_that() {
    let rig = farm();
    rig.confirm(classify(fred(), "sHEEP")).unwrap();
    assert_eq!(kind_in(&rig.server.cache(), fred()).as_deref(), Some("Sheep"));

    let rig = farm();
    rig.server.next_read(Script::reject(http_error(400, ErrorKind::Invalid)));
    rig.confirm(classify(fred(), "Sheep")).unwrap();
    let filters = Vec::from_iter(rig.server.take_reads().into_iter().flat_map(|read| read.filters));
    let asked = [Comparison::EqualIgnoreCase, Comparison::Equal].map(|op| RawFilter::attribute("name", op, "Sheep"));
    assert_eq!(filters, asked);
}
