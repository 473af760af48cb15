//! Several sources behind one store, and a fixture in the place of a real one.

mod fallback;
mod forwarding;
mod imitating;
mod outages;
mod routing;

use orbit_core::StoreBuilder;
use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Relationship};
use orbit_core::source::{Action, Fallback, Router};
use orbit_core::testing::Fixture;

use crate::support::*;

/// Planets are on `api`, of which `replica` is a copy, and moons are on `archive`.
struct Routed {
    api: Fixture,
    archive: Fixture,
    replica: Fixture,
    /// What goes to `replica` when `api` is out of reach.
    fallback: Option<Fallback>,
}

impl Routed {
    fn new() -> Self {
        let moons = Relationship::many(["deimos", "phobos"].map(|id| RecordId::new("moon", id)));
        let [deimos, phobos] = [moon_record("deimos", "Deimos", "mars"), moon_record("phobos", "Phobos", "mars")];
        Self {
            api: fixture_of([planet_record("mars", "Mars").with_relationship("moons", moons)]),
            archive: fixture_of([deimos, phobos, planet_record("mars", "not asked here")]),
            replica: fixture_of([planet_record("mars", "Mars (copy)")]),
            fallback: None,
        }
    }
}

impl Server for Routed {
    fn store(&self) -> StoreBuilder {
        let mut router = Router::new("api", self.api.clone())
            .source("archive", self.archive.clone())
            .source("replica", self.replica.clone())
            .route::<Moon>("archive");
        if let Some(fallback) = self.fallback {
            router = router.fall_back("api", "replica", fallback);
        }
        store_on(router).policy(FetchPolicy::ServerOnly)
    }
}

fn routed() -> Rig<Routed> {
    Rig::against(Routed::new())
}

fn rename_deimos(name: &str) -> Transform {
    Transform::new().set(moon("deimos"), Moon::NAME, name)
}

/// The writes that have come since the last call, such as `create planet`.
fn writes(server: &Fixture) -> Vec<String> {
    let verb = |action: &Action| if matches!(action, Action::Create(_)) { "create" } else { "change" };
    let writes = server.take_writes().into_iter();
    writes.map(|write| format!("{} {}", verb(&write.action), write.action.record().model())).collect()
}
