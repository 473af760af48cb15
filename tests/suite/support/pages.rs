//! Lists of numbered records, and walks through their pages.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Relationship};
use orbit_core::store::Pages;
use orbit_core::testing::Fixture;
use serde_json::{Value as Json, json};

use super::{fixture_of, named};

/// Planets 1 to 10, of which the first has the moons 1 to 7. It gives pages of three.
pub fn paged_fixture() -> Fixture {
    let named = |model: &str, n: u32| named(model, &n.to_string(), &format!("{model} {n:02}"));
    let planets = (1..=10)
        .map(|n| named("planet", n).with_attribute("mass_kg", n).with_relationship("moons", Relationship::many([])));
    let moons =
        (1..=7).map(|n| named("moon", n).with_relationship("planet", Relationship::one(RecordId::new("planet", "1"))));
    let server = fixture_of(planets.chain(moons));
    server.set_page_size(3);
    server
}

pub fn resources(wire_type: &str, ids: impl IntoIterator<Item = usize>) -> Json {
    let resource =
        |id: usize| json!({"type": wire_type, "id": id.to_string(), "attributes": {"name": format!("No. {id}")}});
    ids.into_iter().map(resource).collect()
}

pub fn planets(ids: impl IntoIterator<Item = usize>) -> Json {
    resources("planets", ids)
}

/// A record that has no server id counts as 0.
pub fn numbers<M>(ids: &[Id<M>]) -> Vec<usize> {
    ids.iter().map(|id| id.remote().map_or(0, |id| id.parse().unwrap())).collect()
}

pub async fn walk<M: Model>(mut pages: Pages<M>) -> Result<Vec<Vec<usize>>> {
    let mut all = Vec::new();
    while let Some(page) = pages.next().await {
        all.push(numbers(page?.ids()));
    }
    Ok(all)
}

pub async fn count_pages<M: Model>(mut pages: Pages<M>) -> Result<usize> {
    let mut count = 0;
    while pages.next().await.transpose()?.is_some() {
        count += 1;
    }
    Ok(count)
}
