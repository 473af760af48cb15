//! A `Fixture` that is no more capable than a dialect.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::Payload;
use orbit_core::source::Imitable;
use orbit_core::testing::Fixture;
use orbit_jsonapi::rest::RestDialect;
use orbit_jsonapi::{Atomic, Dialect, Filters, Operator};

use crate::support::stubs::stubbed;
use crate::support::*;

fn imitating(dialect: impl Imitable) -> Rig {
    let server = Fixture::imitating(schema(), dialect).unwrap();
    server.ingest(Payload::new(solar_system())).unwrap();
    Rig::against(server)
}

#[tokio::test]
async fn it_refuses_a_query_with_the_real_sources_error_and_answers_the_others() -> Result<()> {
    let (rig, (_stub, real)) = (imitating(Dialect::django()), stubbed(Dialect::django(), []).await);
    for query in [
        Planet::all().filter(Planet::NAME.eq("Mars").or(Planet::MASS_KG.gt(1.0))),
        Planet::all().filter(Planet::NAME.ne("Mars")),
        Planet::all().sort(Planet::SUN.then(Star::NAME).asc()),
        Planet::all().limit(500),
    ] {
        let refusal = real.query(&query).await.unwrap_err();
        assert_fails_exactly(rig.run(rig.store.query(query)), ErrorKind::Unsupported, &refusal.to_string());
    }
    assert_eq!(rig.reads(), 0);
    assert_eq!(names(&rig.fetch(Planet::all().filter(Planet::NAME.contains_ignore_case("MA")))), ["Mars"]);
    rig.confirm(rename(mars(), "Ares"))
}

#[test]
fn it_refuses_the_writes_that_the_dialect_has_no_way_to_send() {
    let (plain, atomic) = (imitating(Dialect::django()), imitating(Dialect::django().atomic(Atomic::django())));
    let both = || rename(mars(), "Ares").then(rename(earth(), "Gaia")).atomic();
    assert_eq!(kind(plain.confirm(both())), ErrorKind::Unsupported);
    atomic.confirm(both()).unwrap();
    assert_fails(plain.confirm(rename(planet("a/b"), "Ares")), ErrorKind::Unsupported, &["a/b"]);
    assert_eq!(plain.sent(), NONE);
}

#[test]
fn it_imitates_rest_too_and_fails_for_a_dialect_that_does_not_fit() {
    let rig = imitating(RestDialect::ember());
    assert_eq!(kind(rig.run(rig.store.query(Planet::all().sort(Planet::NAME.asc())))), ErrorKind::Unsupported);
    assert_eq!(rig.run(rig.store.count(Planet::all())).unwrap(), 2);

    let misspelt = Dialect::standard().filters(Filters::none().with_field("nmae", Operator::Equal, "name"));
    assert_fails(Fixture::imitating(schema(), misspelt), ErrorKind::Config, &["`nmae`"]);
}
