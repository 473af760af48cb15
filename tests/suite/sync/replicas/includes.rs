//! Scopes with includes, with several models, and with only some fields.

use orbit_core::record::{Record, RecordId, Relationship};
use orbit_tests::desk::{Agent, Comment, Post, comment};

use super::*;

fn agent(title: &str) -> Record {
    Record::new(RecordId::new("agent", "ada")).with_attribute("title", title)
}

/// Forty tickets, each with two comments, of which the first ten are Ada's.
fn desk_with_comments(lacks: impl IntoIterator<Item = Lack>) -> Rig<Desk> {
    let rig = desk(40, lacks);
    rig.server.put(agent("Ada"));
    for number in 1..=80 {
        rig.server.put(comment(number, (number + 1) / 2));
        rig.server.wait(10);
    }
    let assigned = |number| {
        Record::new(id(number).into_untyped()).with_relationship("agent", Relationship::one(agent("").id().clone()))
    };
    (1..=10).for_each(|number| rig.server.fixture.ingest(assigned(number)).unwrap());
    rig
}

fn with_includes() -> Scope {
    Scope::new("open", open_tickets().include(Ticket::COMMENTS).include(Ticket::AGENT)).changed_at(Ticket::UPDATED_AT)
}

fn comments_on(rig: &Rig<Desk>, ticket: usize) -> Vec<String> {
    rig.fetch(id(ticket).related(Ticket::COMMENTS).sort(Comment::TITLE.asc()))
        .into_iter()
        .map(|comment| comment.title)
        .collect()
}

#[test]
fn scenario_72_included_records_are_followed_though_their_owners_do_not_change() {
    for lacks in [vec![], vec![Lack::PathFilters], vec![Lack::WholeToManys], vec![Lack::IdLists], Lack::ALL.to_vec()] {
        let rig = desk_with_comments(lacks.clone());
        let replica = rig.keep(with_includes());
        assert_eq!(rig.view().len(), 121, "{lacks:?}");

        rig.server.set(Comment::by_id("1"), "title", "Changed");
        rig.server.put(comment(81, 1));
        rig.server.delete(Comment::by_id("2"));
        rig.server.put(agent("Ada Lovelace"));
        rig.server.set(id(20), "open", false);
        rig.refresh(&replica);

        rig.server.fixture.set_offline(true);
        assert_eq!(comments_on(&rig, 1), ["Changed", "Comment 81"], "{lacks:?}");
        assert_eq!(rig.view().get(Agent::by_id("ada"), Agent::TITLE).unwrap(), "Ada Lovelace");
        assert_eq!(rig.view().len(), 118, "the closed ticket has taken its comments along: {lacks:?}");
    }
}

#[test]
fn scenario_72_a_pass_over_includes_fetches_only_what_has_changed() {
    let rig = desk_with_comments([]);
    let replica = rig.keep(with_includes());
    rig.server.set(Comment::by_id("1"), "title", "Changed");
    assert_eq!(rig.refresh(&replica), [0, 1, 0]);
    let traffic = rig.server.take_traffic();
    assert!(traffic.requests == 5 && traffic.records < 45, "{traffic:?}");
}

#[test]
fn a_filter_through_a_relationship_follows_the_related_record() {
    let rig = desk_with_comments([]);
    let adas = Ticket::all().filter(Ticket::AGENT.then(Agent::TITLE).eq("Ada"));
    let replica = rig.keep(Scope::new("adas", adas.clone()).changed_at(Ticket::UPDATED_AT));
    assert_eq!(rig.fetch(adas.clone()).len(), 10);
    rig.server.put(agent("Grace"));
    rig.refresh(&replica);
    assert_eq!((rig.fetch(adas).len(), rig.view().len()), (0, 0));
}

#[test]
fn a_scope_can_have_several_models() {
    let rig = desk_with_comments([]);
    let replica = rig.keep(Scope::new("posts", Post::all()).changed_at("updated_at"));
    rig.server.delete(Comment::by_id("5"));
    rig.server.put(ticket(41));
    assert_eq!(rig.refresh(&replica), [1, 1, 1]);
    rig.server.take_traffic();
    assert_eq!(rig.fetch(Post::all().offset(100)).len(), 20);
    assert_eq!((rig.fetch(Comment::all().limit(1)).total(), rig.server.take_traffic().requests), (Some(79), 0));
}

#[test]
fn a_scope_with_only_some_fields_answers_only_the_queries_that_need_no_others() {
    let rig = desk(30, []);
    let replica = rig.keep(Scope::new("titles", open_tickets().only(Ticket::TITLE)).changed_at(Ticket::UPDATED_AT));
    assert_eq!(rig.view().row(id(1)).unwrap().value("deleted"), None);
    rig.server.set(id(1), "open", false);
    assert_eq!(rig.refresh(&replica), [0, 0, 1]);

    rig.server.take_traffic();
    assert_eq!(rig.fetch(open_tickets().only(Ticket::TITLE).sort(Ticket::TITLE.desc())).len(), 29);
    assert_eq!(rig.server.take_traffic().requests, 0);
    for query in [open_tickets(), open_tickets().only(Ticket::TITLE).filter(Ticket::DELETED.eq(false))] {
        rig.fetch(query);
        assert_eq!(rig.server.take_traffic().requests, 1);
    }
}
