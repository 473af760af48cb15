//! `bare` with Orbit: two models, JSON:API over fetch, IndexedDB, a query, a write and a live query.

use futures_util::StreamExt;
use orbit_core::prelude::*;
use orbit_core::storage::IndexedDb;
use orbit_jsonapi::JsonApi;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console)]
    fn log(text: &str);
}

#[derive(Model, Clone)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
    #[has_many(inverse = planet)]
    moons: HasMany<Moon>,
}

#[derive(Model, Clone)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
}

async fn run() -> orbit_core::Result<()> {
    let source = JsonApi::builder("/api").build()?;
    let store = Store::builder().model::<Planet>().source(source).storage(IndexedDb::new("minimal")).open().await?;
    store.query(Planet::all().include(Planet::MOONS)).await?;
    store.update(Transform::new().add(&Planet::builder().name("Mars").build())).await?.confirmed().await?;
    let mut live = store.live(Planet::all().sort(Planet::NAME.asc()))?;
    while let Some(planets) = live.next().await {
        log(&format!("{} planets", planets.len()));
    }
    Ok(())
}

fn main() {
    wasm_bindgen_futures::spawn_local(async {
        if let Err(error) = run().await {
            log(&error.to_string());
        }
    });
}
