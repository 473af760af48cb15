//! The data that every demo server starts with. A server chooses its ids, which takes the untyped API.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship, Value};
use orbit_core::transform::Operation;
use serde_json::json;

use crate::models::Planet;

const PLANETS: u32 = 30;
const MOONS_EACH: u32 = 4;
pub(super) const HIGHEST_ID: u32 = PLANETS * MOONS_EACH;

pub(super) fn cache() -> Result<Cache> {
    let stars = (1..).zip(["Sol", "Vega", "Rigel"]).map(|(n, name)| named(id("star", n), name));
    let tags = (1..).zip(["visited", "ringed", "bright", "remote"]).map(|(n, name)| named(tag_id(n), name));
    let records = stars.chain(tags).chain((1..=PLANETS).map(planet)).chain((1..=HIGHEST_ID).map(moon));
    let mut cache = Cache::new(Schema::of::<Planet>()?);
    cache.apply(records.map(|record| Operation::AddRecord { record }).collect())?;
    Ok(cache)
}

fn planet(n: u32) -> Record {
    let cycle = (n - 1) % 3;
    let classification = ["terrestrial", "gas giant", "ice giant"][cycle as usize];
    named(id("planet", n), format!("Planet {n:03}"))
        .with_attribute("classification", classification)
        .with_attribute("mass_kg", Value::from_f64(f64::from(n) * 1000.5))
        .with_attribute("habitable", n.is_multiple_of(5) && classification != "gas giant")
        .with_attribute("discovered_at", format!("2020-01-{n:02}T12:00:00Z"))
        .with_attribute("details", json!({"ring_count": n % 4, "mainGases": ["n2", "o2"]}))
        .with_relationship("sun", Relationship::one(id("star", cycle + 1)))
        .with_relationship("tags", Relationship::many([n - 1, n].map(|k| tag_id(k % 4 + 1))))
}

fn moon(n: u32) -> Record {
    let planet = id("planet", n.div_ceil(MOONS_EACH));
    named(id("moon", n), format!("Moon {n:03}")).with_relationship("planet", Relationship::one(planet))
}

fn named(id: RecordId, name: impl Into<Value>) -> Record {
    Record::new(id).with_attribute("name", name)
}

fn id(model: &str, n: u32) -> RecordId {
    RecordId::new(model, n.to_string())
}

fn tag_id(n: u32) -> RecordId {
    RecordId::new("tag", format!("00000000-0000-4000-8000-{n:012}"))
}
