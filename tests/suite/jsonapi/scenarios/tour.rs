//! The README's tour, from a first query to a restart.

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::models::{Moon, Planet};

use super::{Server, messages, numbers};
use crate::support::assert_fails;

/// It needs fresh data, and a server that lacks nothing which it uses.
pub async fn the_tour(server: &Server) -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("planets.db");
    let store = server.builder().model::<Planet>().storage(Sqlite::new(&file)).open().await?;

    let giants = Planet::all().filter(Planet::MASS_KG.gt(28_000.0)).sort(Planet::NAME.asc()).include(Planet::MOONS);
    let giants = store.query(giants).await?;
    assert_eq!((numbers(giants.ids()), giants.origin()), (vec![28, 29, 30], Origin::Server));
    for planet in giants.iter() {
        assert_eq!(giants.cache().query(planet.id.related(Planet::MOONS))?.len(), 4);
    }
    let earth: Planet = store.find(Planet::by_id("3")).await?;
    assert_eq!(store.cache().get(&earth.id, Planet::MASS_KG)?, Some(3001.5));
    let mut live = store.live(Planet::all().sort(Planet::NAME.asc()))?;
    assert_eq!(numbers(live.get().ids()), [3, 28, 29, 30]);

    let io = Moon::builder().name("Io").planet(&earth.id).build();
    let receipt =
        store.update(Transform::new().add(&io).set(&earth.id, Planet::HABITABLE, true).label("Log Io")).await?;
    assert!(live.changed().await.is_some());
    assert!(live.get()[0].habitable);
    receipt.confirmed().await?;
    let confirmed = server.planet("3").await?;
    assert!(confirmed.habitable);
    assert_eq!(numbers(confirmed.moons.ids()), [9, 10, 11, 12, 121]);

    let mut draft = Draft::new(earth);
    draft.name = String::new();
    assert_fails(store.save(&mut draft).await, ErrorKind::Invalid, &["PATCH /planets/3"]);
    assert!(messages(&draft.errors(), Planet::NAME).concat().contains("may not be blank"));
    let mars: Planet = store.create(Planet::builder().name("Mars").build()).await?;
    let mars_id = mars.id.remote().unwrap();

    let mut fork = store.fork();
    fork.apply(Transform::new().remove(&mars.id))?;
    assert_eq!(server.planet(mars_id).await?.name, "Mars");
    store.merge(fork).await?.confirmed().await?;
    assert_fails(server.planet(mars_id).await, ErrorKind::NotFound, &[mars_id]);
    store.close().await?;
    assert_fails(store.find(Planet::by_id("3")).await, ErrorKind::Closed, &[]);

    let restarted = Store::builder().model::<Planet>().storage(Sqlite::new(&file)).open().await?;
    assert_eq!(restarted.cache().remote_id(&io.id).as_deref(), Some("121"));
    restarted.close().await
}
