use orbit_core::prelude::*;
use orbit_core::{Result, storage::Sqlite};
use orbit_jsonapi::{Dialect, Filters, JsonApi};

#[derive(Model, Debug, Clone)]
pub struct Planet {
    pub id: Id<Planet>,
    #[attr(min_len = 1)]
    pub name: String,
    #[attr]
    pub classification: Option<String>,
    #[attr]
    pub mass_kg: Option<f64>,
    #[has_many(inverse = planet)]
    pub moons: HasMany<Moon>,
}

#[derive(Model, Debug, Clone)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

/// Each user has a file of their own, so that we can play two people later.
pub async fn open() -> Result<Store> {
    let url = std::env::var("PLANETS_URL").unwrap_or("http://127.0.0.1:8000".into());
    let user = std::env::var("PLANETS_USER").unwrap_or("ada".into());
    let dialect = Dialect::standard().filters(Filters::brackets());
    Store::builder()
        .model::<Planet>() // This brings in Moon too.
        .source(JsonApi::builder(url).dialect(dialect).build()?)
        .storage(Sqlite::new(format!("{user}.db")))
        .owner(user)
        .open()
        .await
}

/// An argument of the command line, counted from 1.
pub fn argument(position: usize) -> String {
    std::env::args().nth(position).expect("an argument is missing")
}

/// When this returns, the edit is on the disk.
pub async fn classify(store: &Store, id: &str, class: &str) -> Result<()> {
    let edit = Transform::new().set(Planet::by_id(id), Planet::CLASSIFICATION, class);
    store.update(edit.label(format!("Classify planet {id}"))).await?;
    Ok(())
}

/// Sends what can be sent, and shows what is left.
pub async fn sync(store: &Store) {
    if store.flush().await.is_ok() {
        println!("Everything is sent.");
    }
    for entry in store.outbox().entries() {
        println!("{}: {}", entry.label().unwrap_or("An edit"), entry.state);
        for conflict in entry.conflicts.iter().flatten() {
            println!("  It was {}. You say {}, and the server {}.", conflict.base, conflict.ours, conflict.theirs);
        }
    }
}
