//! Transforms that go to the server as one request.

mod doubt;
mod refusals;
mod sending;

use orbit_core::prelude::*;
use orbit_core::source::Action;
use orbit_core::testing::Fixture;

use crate::support::*;

fn batching() -> Rig {
    batching_with(|_| {})
}

fn batching_with(set_up: impl FnOnce(&Fixture)) -> Rig {
    Rig::with(|server| {
        server.set_batches(true);
        set_up(server);
    })
}

/// A new planet, a new moon of it, and the transform that adds both.
fn venus_with_a_moon() -> (Planet, Moon, Transform) {
    let venus = new_planet("Venus");
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    let transform = add(&venus).add(&neith);
    (venus, neith, transform)
}

impl Rig {
    /// The batches that were tried since the last call, each such as `create moon, delete planet/mars`.
    fn batches(&self) -> Vec<String> {
        let words = |action: &Action| {
            let verb = match action {
                Action::Create(_) => "create",
                Action::Update(_) => "update",
                Action::Delete(_) => "delete",
                _ => "relate",
            };
            let record = action.record();
            let id = record.remote().filter(|_| record.model() != "note").map(|id| format!("/{id}"));
            format!("{verb} {}{}", record.model(), id.unwrap_or_default())
        };
        let batches = self.server.take_batches();
        batches.iter().map(|batch| Vec::from_iter(batch.actions.iter().map(words)).join(", ")).collect()
    }

    fn moons_on_server(&self, planet: &str) -> Vec<String> {
        let moons = self.server.cache().query(Planet::by_id(planet).related(Planet::MOONS)).unwrap();
        moons.into_iter().map(|moon| moon.name).collect()
    }
}
