//! Replicas and conflicts on real servers, with a second client at work.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use chrono::{DateTime, Utc};
use orbit_core::prelude::*;
use orbit_core::store::{Resolution, Scope};
use orbit_core::{Result, Snapshot};
use orbit_jsonapi::http::{Next, Request, SourceBuilder};
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::real_server::RealServer;

const PLANETS: usize = 300;
/// How many of the replica's requests have a write of the other client before them.
const WRITES: usize = 24;

#[derive(Model, Debug, Clone)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
    #[attr]
    mass_kg: Option<f64>,
    #[attr]
    habitable: bool,
    #[attr(read_only)]
    updated_at: Option<DateTime<Utc>>,
    #[has_many(inverse = planet)]
    moons: HasMany<Moon>,
}

#[derive(Model, Debug, Clone)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
    #[attr(read_only)]
    updated_at: Option<DateTime<Utc>>,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
}

fn barren() -> Query<Planet> {
    Planet::all().filter(Planet::HABITABLE.eq(false)).include(Planet::MOONS)
}

fn planet(number: usize) -> Ref<Planet> {
    Planet::by_id(number.to_string())
}

/// Each barren planet with its moons.
fn names(cache: &Snapshot) -> Result<Vec<String>> {
    let line = |planet: Planet| {
        let moons = cache.query(Moon::all().filter(Moon::PLANET.eq(&planet.id)).sort(Moon::NAME.asc()))?;
        Ok(format!("{}: {:?}", planet.name, Vec::from_iter(moons.iter().map(|moon| &moon.name))))
    };
    cache.query(barren().sort(Planet::NAME.asc()))?.into_iter().map(line).collect()
}

/// Each kind of write in turn. Most are of planets that a walk has passed, so that its offsets shift.
async fn disturb(other: &Store, step: usize) -> Result<()> {
    // Every third planet from the second on is a gas giant, which cannot be habitable. Of the others, every fifth is.
    let near = 15 * (step / 2);
    let edit = match step % 6 {
        0 => Transform::new().remove(planet(near + 1)),
        1 => Transform::new().set(planet(near + 3), Planet::HABITABLE, true),
        2 => Transform::new().set(planet(near + 10), Planet::HABITABLE, false),
        3 => Transform::new().set(planet(near + 2), Planet::NAME, format!("Renamed {step}")),
        4 => Transform::new().add(&Planet::builder().name(format!("New {step}")).habitable(false).build()),
        _ => Transform::new().set(Moon::by_id((4 * (near + 4)).to_string()), Moon::NAME, format!("Renamed {step}")),
    };
    other.update(edit).await?.confirmed().await.map(drop)
}

async fn stays_whole_beside_a_writer<S: orbit_core::source::Source, D>(
    builder: impl Fn() -> SourceBuilder<D>,
    build: fn(SourceBuilder<D>) -> std::result::Result<S, orbit_jsonapi::Error>,
    scope: Scope,
) -> Result<()> {
    let open = async |source| Store::builder().model::<Planet>().source(build(source)?).open().await;
    let (other, requests) = (open(builder()).await?, Arc::new(AtomicUsize::new(0)));
    let counter = requests.clone();
    let writer = move |request: Request, next: Next| {
        let (other, step) = (other.clone(), counter.fetch_add(1, Relaxed));
        async move {
            if step < WRITES {
                disturb(&other, step).await.unwrap();
            }
            next.run(request).await
        }
    };
    let store = open(builder().handler(writer)).await?;
    let replica = store.replicate(scope.page_size(10))?;
    replica.refresh().await?;
    assert!(requests.load(Relaxed) > WRITES, "the writer was to end within the first pass");
    replica.refresh().await?;

    let witness = open(builder()).await?;
    witness.query_all(barren().limit(100)).await?;
    assert_eq!(names(&store.cache())?, names(&witness.cache())?);
    let (before, heavy) = (requests.load(Relaxed), Planet::MASS_KG.gt(250_000.0).or(Planet::NAME.ne("Planet 299")));
    let page = store.query(barren().filter(heavy).sort(Planet::NAME.desc()).offset(20).limit(5)).await?;
    assert_eq!((page.len(), page.total(), requests.load(Relaxed)), (5, Some(PLANETS as u64 * 13 / 15), before));
    Ok(())
}

async fn clashes_only_on_the_same_field(bob: Store, alice: Store) -> Result<()> {
    bob.query(Planet::all().limit(3)).await?;
    bob.outbox().pause();
    for number in 1..=3 {
        bob.update(Transform::new().set(planet(number), Planet::NAME, format!("Bob's {number}"))).await?;
    }
    alice.update(Transform::new().set(planet(1), Planet::NAME, "Alice's")).await?;
    alice.update(Transform::new().set(planet(2), Planet::MASS_KG, 7.0)).await?;
    alice.flush().await?;
    bob.outbox().resume();
    assert_eq!(bob.flush().await.map_err(|error| error.kind()), Err(ErrorKind::Conflict));

    let [entry] = &bob.outbox().entries()[..] else { panic!("{:?}", bob.outbox().entries()) };
    let [clash] = entry.conflicts.as_deref().unwrap() else { panic!("{entry:?}") };
    let sides = [&clash.base, &clash.ours, &clash.theirs].map(|side| side.as_str().unwrap());
    assert_eq!(sides, ["Planet 001", "Bob's 1", "Alice's"]);
    let on_server = async || {
        let planets = alice.query(Planet::all().limit(2).policy(FetchPolicy::ServerOnly)).await.unwrap();
        Vec::from_iter(planets.iter().map(|planet| format!("{} {:?}", planet.name, planet.mass_kg)))
    };
    assert_eq!(on_server().await, ["Alice's Some(1000.5)", "Bob's 2 Some(7.0)"]);
    bob.outbox().resolve(entry.id, Resolution::KeepOurs)?.confirmed().await?;
    assert_eq!(on_server().await[0], "Bob's 1 Some(1000.5)");
    Ok(())
}

fn start(name: &str) -> RealServer {
    RealServer::start(name, &["--planets", &PLANETS.to_string()])
}

fn django(server: &RealServer) -> SourceBuilder<Dialect> {
    JsonApi::builder(server.url()).dialect(Dialect::django())
}

fn dynamic_rest(server: &RealServer) -> SourceBuilder<RestDialect> {
    Rest::builder(server.url()).dialect(RestDialect::dynamic_rest())
}

fn scopes() -> [Scope; 2] {
    [Scope::new("barren", barren()).changed_at(Planet::UPDATED_AT), Scope::new("barren", barren())]
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_replica_of_django_is_whole_though_a_writer_runs_during_its_first_pass() -> Result<()> {
    for scope in scopes() {
        let server = start("django-jsonapi");
        stays_whole_beside_a_writer(|| django(&server), |source| source.build(), scope).await?;
    }
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_replica_of_dynamic_rest_is_whole_though_a_writer_runs_during_its_first_pass() -> Result<()> {
    for scope in scopes() {
        let server = start("dynamic-rest");
        stays_whole_beside_a_writer(|| dynamic_rest(&server), |source| source.build(), scope).await?;
    }
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn two_people_on_one_record_of_django() -> Result<()> {
    let server = start("django-jsonapi");
    let open = async || Store::builder().model::<Planet>().source(django(&server).build()?).open().await;
    clashes_only_on_the_same_field(open().await?, open().await?).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn two_people_on_one_record_of_dynamic_rest() -> Result<()> {
    let server = start("dynamic-rest");
    let open = async || Store::builder().model::<Planet>().source(dynamic_rest(&server).build()?).open().await;
    clashes_only_on_the_same_field(open().await?, open().await?).await
}
