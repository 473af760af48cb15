use observatory::{Planet, open};
use orbit_core::prelude::*;

#[tokio::main]
async fn main() -> orbit_core::Result<()> {
    let store = open().await?;
    let heavy = Planet::all().filter(Planet::MASS_KG.gt(28_000.0)).sort(Planet::NAME.asc());
    let planets = store.query(heavy.include(Planet::MOONS)).await?;
    for planet in &planets {
        let moons = planets.cache().query(planet.id.related(Planet::MOONS))?;
        let class = planet.classification.as_deref().unwrap_or("unclassified");
        println!("{}: {class}, {} moons", planet.name, moons.len());
    }
    println!("Answered by: {:?}", planets.origin());
    store.close().await
}
