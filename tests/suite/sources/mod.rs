//! Several sources behind one store.

mod fallback;
mod forwarding;
mod outages;
mod routing;

use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::source::{Action, Router};
use orbit_core::store::Receipt;
use orbit_core::testing::{Fixture, VirtualClock};

const HOUR: Duration = Duration::from_secs(60 * 60);

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
    #[has_many(inverse = planet)]
    photos: HasMany<Photo>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Photo {
    id: Id<Photo>,
    #[attr]
    name: String,
    #[has_one(inverse = photos)]
    planet: HasOne<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
enum Thing {
    Planet(Planet),
    Photo(Photo),
}

/// Planets are on `api`, of which `replica` is a copy, and photos are on `media`.
struct Rig {
    clock: VirtualClock,
    api: Fixture,
    media: Fixture,
    replica: Fixture,
    store: Store,
}

fn fixture() -> Fixture {
    Fixture::new(Schema::of::<Planet>().unwrap())
}

fn named(model: &str, id: &str, name: &str) -> Record {
    Record::new(RecordId::new(model, id)).with_attribute("name", name)
}

impl Rig {
    fn new() -> Self {
        Self::with(|router, _| router)
    }

    /// `set_up` is also given `api`, `media` and `replica`.
    fn with(set_up: impl FnOnce(Router, [&Fixture; 3]) -> Router) -> Self {
        let (clock, [api, media, replica]) = (VirtualClock::new(), [(); 3].map(|()| fixture()));
        let photos = Relationship::many(["dawn", "dusk"].map(|id| RecordId::new("photo", id)));
        api.ingest(named("planet", "mars", "Mars").with_relationship("photos", photos)).unwrap();
        replica.ingest(named("planet", "mars", "Mars (copy)")).unwrap();
        let of_mars =
            |photo: Record| photo.with_relationship("planet", Relationship::one(RecordId::new("planet", "mars")));
        media.ingest(vec![of_mars(named("photo", "dawn", "Dawn")), of_mars(named("photo", "dusk", "Dusk"))]).unwrap();
        media.ingest(named("planet", "mars", "not asked here")).unwrap();

        let router = Router::new("api", api.clone()).source("media", media.clone()).source("replica", replica.clone());
        let router = set_up(router.route::<Photo>("media"), [&api, &media, &replica]);
        let builder = Store::builder().model::<Planet>().source(router).policy(FetchPolicy::ServerOnly);
        let store = clock.block_on(builder.runtime(clock.clone()).open()).unwrap();
        Self { clock, api, media, replica, store }
    }

    fn run<T>(&self, future: impl Future<Output = T>) -> T {
        self.clock.block_on(future)
    }

    fn apply(&self, transform: Transform) -> Receipt {
        let receipt = self.store.apply(transform).unwrap();
        self.clock.run_until_idle();
        receipt
    }

    fn confirm(&self, transform: Transform) -> Result<()> {
        self.run(self.apply(transform).confirmed())
    }
}

fn mars() -> Ref<Planet> {
    Planet::by_id("mars")
}

fn rename_mars(name: &str) -> Transform {
    Transform::new().set(mars(), Planet::NAME, name)
}

fn rename_dawn(name: &str) -> Transform {
    Transform::new().set(Photo::by_id("dawn"), Photo::NAME, name)
}

/// The writes that have come since the last call, such as `create planet`.
fn writes(server: &Fixture) -> Vec<String> {
    let verb = |action: &Action| if matches!(action, Action::Create(_)) { "create" } else { "change" };
    let writes = server.take_writes().into_iter();
    writes.map(|write| format!("{} {}", verb(&write.action), write.action.record().model())).collect()
}
