//! Where each fetch policy looks for its answer.

use std::time::Duration;

use orbit_core::cache::Origin;
use orbit_core::prelude::*;

use crate::support::*;

/// The name that a list gives Mars, where it came from, and how many requests it took.
fn ask(rig: &Rig, policy: FetchPolicy) -> Result<(Option<String>, Origin, usize), ErrorKind> {
    let result = rig.run(rig.store.query(Planet::all().filter(Planet::MASS_KG.eq(1.0)).policy(policy)));
    rig.idle();
    let requests = rig.reads();
    let planets = result.map_err(|error| error.kind())?;
    Ok((planets.first().map(|planet| planet.name.clone()), planets.origin(), requests))
}

fn answer(name: &str, origin: Origin, requests: usize) -> Result<(Option<String>, Origin, usize), ErrorKind> {
    Ok((Some(name.to_owned()), origin, requests))
}

/// A store that has asked once, before the server renamed Mars.
fn stale_rig(policy: FetchPolicy) -> Rig {
    let rig = Rig::unfetched(|_| {});
    assert_eq!(ask(&rig, policy), answer("Mars", Origin::Server, 1));
    rig.server.apply(rename(mars(), "Ares")).unwrap();
    rig
}

#[test]
fn server_then_cache_falls_back_when_offline() {
    let rig = stale_rig(FetchPolicy::ServerThenCache);
    assert_eq!(ask(&rig, FetchPolicy::ServerThenCache), answer("Ares", Origin::Server, 1));
    rig.server.set_offline(true);
    assert_eq!(ask(&rig, FetchPolicy::ServerThenCache), answer("Ares", Origin::Cache, 1));
}

#[test]
fn server_only_never_falls_back() {
    let rig = stale_rig(FetchPolicy::ServerOnly);
    rig.server.set_offline(true);
    assert_eq!(ask(&rig, FetchPolicy::ServerOnly), Err(ErrorKind::Offline));
}

#[test]
fn cache_first_asks_only_for_what_it_lacks() {
    let mut rig = stale_rig(FetchPolicy::CacheFirst);
    rig.restart();
    assert_eq!(ask(&rig, FetchPolicy::CacheFirst), answer("Mars", Origin::Cache, 0));

    for (planet, requests) in [(mars(), 0), (earth(), 1), (earth(), 0)] {
        assert!(rig.fetch(planet.policy(FetchPolicy::CacheFirst)).is_some());
        assert_eq!(rig.reads(), requests);
    }
}

#[test]
fn cache_only_makes_no_request() {
    assert_eq!(ask(&Rig::unfetched(|_| {}), FetchPolicy::CacheOnly), Ok((None, Origin::Cache, 0)));
    assert_eq!(ask(&stale_rig(FetchPolicy::ServerOnly), FetchPolicy::CacheOnly), answer("Mars", Origin::Cache, 0));
}

#[test]
fn cache_and_refresh_answers_at_once_and_fetches_behind() {
    let rig = stale_rig(FetchPolicy::CacheAndRefresh);
    assert_eq!(ask(&rig, FetchPolicy::CacheAndRefresh), answer("Mars", Origin::Cache, 1));
    assert_eq!(rig.planet(mars()).name, "Ares");
}

#[test]
fn the_policy_of_a_query_goes_before_that_of_the_store() {
    let mut rig = Rig::new();
    rig.restart_with(|builder| builder.policy(FetchPolicy::CacheOnly));

    assert_eq!(rig.fetch(Planet::all()).origin(), Origin::Cache);
    assert_eq!(ask(&rig, FetchPolicy::ServerOnly), answer("Mars", Origin::Server, 1));
}

#[test]
fn an_answer_stays_fresh_until_its_time_is_up_a_write_is_accepted_or_a_record_is_unloaded() {
    let minute = Duration::from_secs(60);
    for policy in [FetchPolicy::ServerThenCache, FetchPolicy::CacheAndRefresh] {
        let mut rig = Rig::unfetched(|_| {});
        rig.restart_with(|builder| builder.fresh_for(minute));
        let requests = || ask(&rig, policy).unwrap().2;
        assert_eq!([requests(), requests()], [1, 0]);
        rig.clock.advance(minute / 2);
        assert_eq!(requests(), 0);
        rig.clock.advance(minute / 2);
        assert_eq!([requests(), requests()], [1, 0]);
        rig.update(rename(mars(), "Ares"));
        assert_eq!([requests(), requests()], [1, 0]);
        rig.store.unload(mars()).unwrap();
        assert_eq!([requests(), requests()], [1, 0]);
        assert_eq!(ask(&rig, FetchPolicy::ServerOnly), answer("Ares", Origin::Server, 1));

        rig.server.set_page_size(1);
        for expected in [3, 0] {
            rig.fetch(earth().policy(FetchPolicy::ServerThenCache));
            assert_eq!(rig.run(rig.store.query_all(Planet::all().policy(policy))).unwrap().len(), 2);
            rig.idle();
            assert_eq!(rig.reads(), expected);
        }
    }
}
