//! What a store can do with any server that has the planets and takes batches. Each atomic transform
//! that succeeds here went as one request, as it would otherwise have failed.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Star, Tag};
use orbit_jsonapi::{Dialect, JsonApi};

use crate::jsonapi::scenarios::open;
use crate::support::assert_fails;

pub struct Server {
    pub url: String,
    pub dialect: Dialect,
}

fn planet(name: &str) -> Planet {
    Planet::builder().name(name).build()
}

impl Server {
    async fn store(&self) -> Store {
        open(JsonApi::builder(&self.url).dialect(self.dialect.clone())).await
    }

    pub async fn send(&self, transform: Transform) -> Result<()> {
        self.store().await.update(transform).await?.confirmed().await
    }

    /// The server's planets of this name, with what they link to.
    async fn planets_called(&self, name: &str) -> Result<(Store, Vec<Planet>)> {
        let store = self.store().await;
        let query = Planet::all().filter(Planet::NAME.eq(name));
        let planets = store.query(query.include(Planet::MOONS).include(Planet::TAGS).include(Planet::SUN)).await?;
        Ok((store, planets.to_vec()))
    }

    async fn moons_of(&self, name: &str) -> Result<Vec<String>> {
        let (store, planets) = self.planets_called(name).await?;
        let moons = store.cache().query(planets[0].id.related(Planet::MOONS).sort(Moon::NAME.asc()))?;
        Ok(moons.into_iter().map(|moon| moon.name).collect())
    }

    /// The deletes come first and between, so that results which are left out shift the others.
    pub async fn links_new_records(&self) -> Result<()> {
        let (sun, tag) = (Star::builder().name("Kepler").build(), Tag::builder().name("far").build());
        let world = Planet::builder().name("Kepler b").mass_kg(2.5).sun(&sun.id).tags([&tag.id]).build();
        let moon = Moon::builder().name("Kepler b I").planet(&world.id).build();
        let mut stray = Moon::builder().name("Stray").build();
        stray.planet.clear();

        let store = self.store().await;
        let transform = Transform::new().remove(Moon::by_id("120")).add(&sun).add(&tag).remove(Moon::by_id("119"));
        store.update(transform.add(&world).add(&moon).add(&stray).atomic()).await?.confirmed().await?;

        let (other, found) = self.planets_called("Kepler b").await?;
        let (ours, theirs) = (store.cache(), other.cache());
        assert_eq!(ours.remote_id(&world.id).as_deref(), found[0].id.remote());
        assert_eq!(ours.remote_id(&sun.id), theirs.remote_id(found[0].sun.id().unwrap()));
        assert_eq!(theirs.query(found[0].id.related(Planet::TAGS))?[0].name, "far");
        assert_eq!(self.moons_of("Kepler b").await?, ["Kepler b I"]);
        for new in [moon, stray] {
            assert_eq!(other.find(Moon::by_id(&*ours.remote_id(&new.id).unwrap())).await?.name, new.name);
        }
        assert_fails(other.find(Moon::by_id("119")).await, ErrorKind::NotFound, &[]);
        Ok(())
    }

    /// A batch of deletes alone is answered with 204.
    pub async fn deletes_what_is_there(&self) -> Result<()> {
        let remove = |ids: [&str; 2]| Transform::new().remove(Moon::by_id(ids[0])).remove(Moon::by_id(ids[1])).atomic();
        self.send(remove(["5", "6"])).await?;
        self.send(remove(["7", "6"])).await?;
        assert_eq!(self.moons_of("Planet 002").await?, ["Moon 008"]);
        Ok(())
    }

    /// `field` is the one that the server blames, if it says.
    pub async fn rolls_back_a_refusal_and_takes_the_mended_batch(&self, field: Option<&str>) -> Result<()> {
        let (store, world) = (self.store().await, planet("Vulcan"));
        let moon = Moon::builder().name("").planet(&world.id).build();
        let receipt = store.update(Transform::new().add(&world).add(&moon).atomic()).await?;
        let error = receipt.confirmed().await.unwrap_err();
        let reason = error.fields().iter().next().unwrap();
        assert_eq!((error.kind(), reason.code(), reason.field()), (ErrorKind::Invalid, "blank", field), "{error}");
        assert_eq!(reason.record(), field.map(|_| moon.id.as_ref()));
        assert_eq!(self.planets_called("Vulcan").await?.1, []);

        store.update(Transform::new().set(&moon.id, Moon::NAME, "T'Khut")).await?.confirmed().await?;
        assert_eq!(self.moons_of("Vulcan").await?, ["T'Khut"]);
        Ok(())
    }

    /// A new planet and a new moon that each name the other, and a change to an old moon.
    pub fn cycle(&self) -> Transform {
        let mut world = planet("Janus");
        let moon = Moon::builder().name("Twin").planet(&world.id).build();
        world.moons = HasMany::new([&moon.id]);
        Transform::new().add(&world).add(&moon).link(Moon::by_id("9"), Moon::PLANET, &world.id)
    }

    pub async fn has_the_cycle(&self) -> Result<()> {
        assert_eq!(self.moons_of("Janus").await?, ["Moon 009", "Twin"]);
        Ok(())
    }

    pub async fn takes_updates_and_a_cycle(&self) -> Result<()> {
        self.send(self.cycle().set(Planet::by_id("4"), Planet::MASS_KG, 4.0).atomic()).await?;
        assert_eq!(self.planets_called("Planet 004").await?.1[0].mass_kg, Some(4.0));
        self.has_the_cycle().await
    }

    pub async fn fails_whole_on_a_record_that_is_gone(&self) -> Result<()> {
        let transform = Transform::new().add(&planet("Nibiru")).set(Moon::by_id("999"), Moon::NAME, "Lost");
        assert_fails(self.send(transform).await, ErrorKind::NotFound, &["moon `999` is gone from the server"]);
        assert_eq!(self.planets_called("Nibiru").await?.1, []);
        Ok(())
    }

    pub fn change_of_members(&self) -> Transform {
        let (moon, host) = (Moon::builder().name("Newcomer").build(), Planet::by_id("6"));
        Transform::new().add(&moon).link(&host, Planet::MOONS, &moon.id).unlink(&host, Planet::MOONS, Moon::by_id("21"))
    }

    pub async fn has_changed_members(&self) -> Result<()> {
        assert_eq!(self.moons_of("Planet 006").await?, ["Moon 022", "Moon 023", "Moon 024", "Newcomer"]);
        Ok(())
    }
}
