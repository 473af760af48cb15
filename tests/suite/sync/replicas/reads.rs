//! Queries that a scope answers.

use futures_util::TryStreamExt;
use orbit_core::cache::Origin;
use orbit_core::query::Target;
use orbit_core::source::Outcome;
use orbit_core::testing::Script;
use orbit_jsonapi::http::RequestOptions;
use orbit_tests::desk::Agent;

use super::*;
use crate::support::kind;

fn by_title() -> Query<Ticket> {
    open_tickets().sort(Ticket::TITLE.desc())
}

fn shown(tickets: &[Ticket]) -> Vec<&str> {
    tickets.iter().map(|ticket| ticket.title.as_str()).collect()
}

#[test]
fn scenario_76_one_query_serves_online_and_offline_with_unsent_records_in_their_place() {
    let rig = desk(50, []);
    let _replica = rig.keep(stamped());
    rig.outbox().pause();
    rig.update(Transform::new().add(&Ticket::builder().title("Ticket 70").open(true).build()));
    let either =
        Ticket::TITLE.ne("Ticket 8").and(Ticket::TITLE.starts_with("Ticket 7").or(Ticket::TITLE.gt("Ticket 5")));
    for is_offline in [false, true] {
        rig.server.fixture.set_offline(is_offline);
        let page = rig.fetch(by_title().filter(either.clone()).offset(1).limit(3));
        assert_eq!(shown(&page), ["Ticket 70", "Ticket 7", "Ticket 6"]);
        assert_eq!((page.total(), page.is_partial(), page.origin()), (Some(5), true, Origin::Cache));

        let all = rig.run(rig.store.query_all(by_title().limit(7))).unwrap();
        assert_eq!((all.len(), all.is_partial()), (51, false));
        let pages: Vec<_> = rig.run(rig.store.pages(by_title().offset(1).limit(20)).try_collect()).unwrap();
        assert_eq!(
            Vec::from_iter(pages.iter().map(|page| (page.len(), page.total()))),
            [20, 20, 10].map(|len| (len, Some(51)))
        );
    }
    assert_eq!(rig.server.take_traffic().requests, 0);
}

#[test]
fn scenario_76_a_query_that_may_reach_outside_the_scope_asks_the_server() {
    let rig = desk(5, []);
    let _replica = rig.keep(stamped().soft_delete(Ticket::DELETED));
    let outside = [
        Ticket::all(),
        Ticket::all().filter(Ticket::OPEN.eq(true).or(Ticket::TITLE.eq("Closed"))),
        open_tickets().include(Ticket::COMMENTS),
        open_tickets().filter(Ticket::AGENT.then(Agent::TITLE).eq("Ada")),
        open_tickets().sort(Ticket::AGENT.then(Agent::TITLE).asc()),
        open_tickets().filter(Ticket::DELETED.eq(true)),
        open_tickets().param("search", "printer"),
        open_tickets().policy(FetchPolicy::ServerOnly),
    ];
    for query in outside {
        rig.fetch(query.clone());
        assert_eq!(rig.server.take_traffic().requests, 1, "{query:?}");
    }
    for query in [open_tickets().filter(Ticket::AGENT.is_null()), open_tickets().filter(Ticket::DELETED.eq(false))] {
        assert_eq!((rig.fetch(query).len(), rig.server.take_traffic().requests), (5, 0));
    }
}

#[test]
fn scenario_76_a_scope_answers_nothing_before_its_first_pass_is_complete() {
    let rig = desk(50, []);
    let replica = rig.store.replicate(stamped()).unwrap();
    let mut reads = 0..3;
    rig.server.before_reads(move |_, _| {
        reads.next().map(drop).ok_or_else(|| orbit_core::Error::new(ErrorKind::Offline, "gone"))
    });
    rig.finish(replica.refresh()).unwrap_err();
    assert_eq!(kind(rig.run(rig.store.query(by_title().offset(20)))), ErrorKind::Offline);
    assert!(rig.fetch(by_title()).is_partial());
}

#[test]
fn scenario_76_a_scope_that_no_replica_keeps_current_only_stands_in_for_the_server() {
    let mut rig = desk(30, []);
    drop(rig.keep(stamped()));
    rig.restart();
    assert_eq!(rig.fetch(by_title().offset(20)).origin(), Origin::Server);
    rig.server.fixture.set_offline(true);
    let page = rig.fetch(by_title().offset(25));
    assert_eq!((page.len(), page.total(), page.origin()), (5, Some(30), Origin::Cache));
}

#[test]
fn a_deleted_record_that_another_read_has_brought_is_in_no_answer_of_the_scope() {
    let rig = desk(5, []);
    rig.server.set(id(1), "deleted", true);
    let _replica = rig.keep(stamped().soft_delete(Ticket::DELETED));
    assert_eq!(rig.fetch(Ticket::all().filter(Ticket::DELETED.eq(true))).len(), 1);
    assert_eq!(rig.fetch(open_tickets()).len(), 4);
}

#[test]
fn a_record_that_another_read_has_brought_in_part_is_a_gap_until_a_pass_fills_it() {
    let rig = desk(10, []);
    let replica = rig.keep(stamped());
    rig.server.put_late(ticket(11), 100_000);
    rig.fetch(Ticket::all().only(Ticket::OPEN));
    let offline = || {
        rig.server.fixture.set_offline(true);
        let list = rig.run(rig.store.query(open_tickets())).unwrap();
        rig.server.fixture.set_offline(false);
        (list.len(), list.is_partial())
    };
    assert_eq!(offline(), (10, true));
    rig.refresh(&replica);
    assert_eq!(offline(), (11, false));
}

#[test]
fn a_record_that_the_list_hides_stays_for_a_screen_but_is_in_no_answer() {
    let rig = desk(10, []);
    let hidden = rig.server.fixture.cache().row(id(3)).unwrap().to_record();
    rig.server.delete(id(3));
    let replica = rig.keep(stamped());
    rig.server.fixture.on_read(move |query| match query.target == Target::Record(hidden.id().clone()) {
        true => Script::answer(Outcome::Accepted(hidden.clone().into())),
        false => Script::serve(),
    });
    rig.fetch(id(3));
    let screen = rig.store.live(id(3)).unwrap();
    let totals = || {
        let lists = [open_tickets(), open_tickets().filter(Ticket::TITLE.ne(""))];
        lists.map(|list| rig.run(rig.store.query(list)).unwrap().total())
    };
    for _ in 0..2 {
        rig.refresh(&replica);
        assert_eq!((totals(), rig.view().contains(id(3))), ([Some(9); 2], true));
    }
    drop(screen);
    rig.refresh(&replica);
    assert_eq!((totals(), rig.view().contains(id(3))), ([Some(9); 2], false));
}

#[test]
fn a_scope_answers_only_queries_that_have_its_own_headers() {
    let rig = desk(5, []);
    let speaking = |language| open_tickets().with_options(RequestOptions::new().header("accept-language", language));
    let _replica = rig.keep(Scope::new("dutch", speaking("nl")));
    let origins = [speaking("nl"), speaking("fr"), open_tickets()].map(|query| rig.fetch(query).origin());
    assert_eq!(origins, [Origin::Cache, Origin::Server, Origin::Server]);
}
