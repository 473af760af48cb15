//! The tour: read, write, fork, go offline, restart and catch up.

use std::path::PathBuf;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::models::{Moon, Planet, Tag};
use orbit_jsonapi::http::{Failure, Next, Request, SourceBuilder};
use orbit_jsonapi::{Dialect, JsonApi};

use crate::arguments::Server;
use crate::narrator::{self, say, step};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

pub async fn run(server: &Server) -> Result {
    let _requests = narrator::show_requests();
    let folder = tempfile::tempdir()?;
    let mark = format!("{:08x}", fastrand::u32(..));
    let tour = Tour { server, file: folder.path().join("planets.db"), mark };

    let store = tour.open(tour.source()).await?;
    tour.read(&store).await?;
    let walked = tour.write(store).await;
    let cleaned = tour.clean_up().await;
    walked.and(cleaned)
}

struct Tour<'a> {
    server: &'a Server,
    file: PathBuf,
    /// Ends the name of each record that this run adds, so that runs never clash.
    mark: String,
}

impl Tour<'_> {
    fn name(&self, name: &str) -> String {
        format!("{name}-{}", self.mark)
    }

    fn source(&self) -> SourceBuilder<Dialect> {
        JsonApi::builder(&self.server.url).dialect(self.server.dialect.clone())
    }

    async fn open(&self, source: SourceBuilder<Dialect>) -> Result<Store> {
        let builder = Store::builder().model::<Planet>().source(source.build()?).storage(Sqlite::new(&self.file));
        Ok(builder.open().await?)
    }

    async fn read(&self, store: &Store) -> Result {
        step("Query the heaviest planets, with their moons");
        // With the default policy, a server that is not there would pass for one with no planets.
        let planets = Planet::all().sort(Planet::NAME.asc()).include(Planet::MOONS).policy(FetchPolicy::ServerOnly);
        let giants = match store.query(planets.clone().filter(Planet::MASS_KG.gt(28_000.0))).await {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                say(error);
                store.query(planets).await?;
                store.cache().query(Planet::all().filter(Planet::MASS_KG.gt(28_000.0)).sort(Planet::NAME.asc()))?
            }
            giants => giants?,
        };
        for planet in giants.iter() {
            let moons = giants.cache().query(planet.id.related(Planet::MOONS))?;
            let names: Vec<&str> = moons.iter().map(|moon| moon.name.as_str()).collect();
            say(format_args!("{} has {}", planet.name, names.join(", ")));
        }

        step("Find one planet by its id, then read a field from the cache");
        let id = giants.first().and_then(|giant| giant.id.remote()).unwrap_or("3");
        if let Some(planet) = store.query(Planet::by_id(id)).await? {
            let mass = store.cache().get(&planet.id, Planet::MASS_KG)?;
            say(format_args!("{} weighs {} kg", planet.name, mass.unwrap_or_default()));
        }
        Ok(())
    }

    async fn write(&self, store: Store) -> Result {
        step("Create a planet, and wait for the id that the server gives it");
        let earth = store.create(Planet::builder().name(self.name("Earth")).mass_kg(5.97e24).build()).await?;
        say(format_args!("{} has the id {}", earth.name, earth.id.remote().unwrap_or_default()));

        self.update(&store, &earth).await?;
        self.save(&store, store.cache().find(&earth.id)?).await?;
        self.fork(&store).await?;
        store.close().await?;
        self.work_offline(&earth.id).await?;
        self.catch_up(&earth.id).await
    }

    async fn update(&self, store: &Store, earth: &Planet) -> Result {
        step("Write offline-first, and watch a live query follow");
        let mut moons = store.live(earth.id.related(Planet::MOONS))?;
        say(format_args!("moons before: {}", moons.get().len()));
        let io = Moon::builder().name(self.name("Io")).planet(&earth.id).build();
        let transform = Transform::new().add(&io).set(&earth.id, Planet::HABITABLE, true).label("Log Io");
        let receipt = store.update(transform).await?;
        moons.changed().await;
        say(format_args!("moons after: {}", moons.get().len()));
        receipt.confirmed().await?;
        say(format_args!("confirmed: {} has the id {}", io.name, store.cache().remote_id(&io.id).unwrap_or_default()));
        Ok(())
    }

    async fn save(&self, store: &Store, earth: Planet) -> Result {
        step("Save a draft with a blank name, then mend it");
        let mut draft = Draft::new(earth);
        draft.name = String::new();
        if store.save(&mut draft).await.is_err() {
            for reason in draft.errors().on(Planet::NAME) {
                say(format_args!("refused: name: {}", reason.message()));
            }
        }
        draft.name = self.name("Terra");
        store.save(&mut draft).await?;
        say(format_args!("saved as {}", draft.name));
        Ok(())
    }

    async fn fork(&self, store: &Store) -> Result {
        step("Remove a planet in a fork, then merge the fork");
        let mars = store.create(Planet::builder().name(self.name("Mars")).build()).await?;
        let mut fork = store.fork();
        fork.apply(Transform::new().remove(&mars.id))?;
        say(format_args!(
            "in the fork: {}; in the store: {}",
            fork.contains(&mars.id),
            store.cache().contains(&mars.id)
        ));
        store.merge(fork).await?.confirmed().await?;
        say(format_args!("in the store after the merge: {}", store.cache().contains(&mars.id)));
        Ok(())
    }

    async fn work_offline(&self, earth: &Id<Planet>) -> Result {
        step("Go offline: restart from the file, with the server out of reach");
        let unplugged = |_: Request, _: Next| async { Err(Failure::not_sent("the cable is unplugged")) };
        let store = self.open(self.source().handler(unplugged)).await?;
        say(format_args!("the cache answers: {}", store.find(earth).await?.name));

        let luna = Moon::builder().name(self.name("Luna")).planet(earth).build();
        let home = Tag::builder().name(self.name("home")).build();
        store.update(Transform::new().add(&luna).add(&home).link(earth, Planet::TAGS, &home.id)).await?;
        if let Err(error) = store.flush().await {
            say(error);
        }
        let status = store.status();
        say(format_args!("online: {}; edits in the outbox: {}", status.online, status.pending));
        Ok(store.close().await?)
    }

    async fn catch_up(&self, earth: &Id<Planet>) -> Result {
        step("Restart with the server in reach, and catch up");
        let store = self.open(self.source()).await?;
        store.flush().await?;
        say(format_args!("edits in the outbox: {}", store.status().pending));
        let earth = store.find(earth.lookup().policy(FetchPolicy::ServerOnly)).await?;
        say(format_args!("on the server, {} has moons: {}; tags: {}", earth.name, earth.moons.len(), earth.tags.len()));
        Ok(store.close().await?)
    }

    /// Asks the server what this run has left there, so it also works after a step has failed.
    async fn clean_up(&self) -> Result {
        step("Clean up");
        let builder = Store::builder().model::<Planet>().source(self.source().build()?);
        let store = builder.policy(FetchPolicy::ServerOnly).open().await?;
        // One name at a time, as equality is the only filter that all servers read alike.
        let mut deleted = delete_all(&store, Tag::NAME.eq(self.name("home"))).await?;
        for name in ["Io", "Luna"] {
            deleted += delete_all(&store, Moon::NAME.eq(self.name(name))).await?;
        }
        for name in ["Earth", "Terra", "Mars"] {
            deleted += delete_all(&store, Planet::NAME.eq(self.name(name))).await?;
        }
        say(format_args!("deleted the tour's {deleted} records"));
        Ok(store.close().await?)
    }
}

async fn delete_all<M: Model>(store: &Store, filter: Filter<M>) -> Result<usize> {
    let query = M::all().filter(filter);
    // The cache filters again, as a server that ignores a filter answers with other people's records.
    let matches = store.query(&query).await?.cache().query(query)?;
    for id in matches.ids() {
        store.delete(id).await?;
    }
    Ok(matches.ids().len())
}
