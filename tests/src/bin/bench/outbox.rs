//! The jobs that queue edits and send them, through a store on SQLite. Each checksum is how many writes the server got.

use futures_util::future::{join, try_join_all};
use orbit_core::prelude::*;
use orbit_core::testing::{Fixture, Script};
use orbit_core::{Error, ErrorKind};
use orbit_jsonapi::{JsonApi, MEDIA_TYPE};

use crate::Result;
use crate::database::Database;
use crate::jobs::Bench;
use crate::models::{Article, Comment, Person};
use crate::slow_server::SlowServer;
use crate::stopwatch::Figures;

const CREATES: usize = 2_000;
const IN_FLIGHT: usize = 8;
const MEMBERS: usize = 20;

/// A server that has one person, and a database for a store on it.
struct Setup {
    database: Database,
    server: Fixture,
    person: Ref<Person>,
}

impl Setup {
    fn new() -> Result<Self> {
        let server = Fixture::new(Schema::of::<Article>()?);
        Ok(Self { database: Database::new()?, person: server.seed(&Person::builder().name("Ada").build())?, server })
    }

    async fn open(&self) -> orbit_core::Result<Store> {
        self.database.builder().source(self.server.clone()).open().await
    }

    fn rename(&self, number: usize) -> Transform {
        Transform::new().set(&self.person, Person::NAME, number.to_string())
    }

    fn reorder(&self, number: usize) -> Transform {
        let members = (0..MEMBERS).map(|place| Comment::by_id(((number + place) % MEMBERS).to_string()));
        Transform::new().replace(&self.person, Person::COMMENTS, members)
    }

    /// Stores `count` edits, and sends none of them.
    fn queue(&self, count: usize, edit: fn(&Self, usize) -> Transform) -> Result<()> {
        self.database.run(async {
            let store = self.open().await?;
            store.outbox().pause();
            (0..count).try_for_each(|number| store.apply(edit(self, number)).map(drop))?;
            store.close().await
        })
    }

    fn queued(count: usize, edit: fn(&Self, usize) -> Transform) -> Result<Self> {
        Self::new().and_then(|setup| setup.queue(count, edit).map(|()| setup))
    }

    fn writes(&self) -> Result<u32> {
        Ok(self.server.take_writes().len().try_into()?)
    }

    /// How many edits are stored.
    fn pending(&self) -> Result<u32> {
        Ok(self.database.open()?.status().pending.try_into()?)
    }
}

/// Queues `count` edits of one record, reopens the store, and sends them.
pub fn queue_and_drain(bench: &Bench, count: usize) -> Result<Figures> {
    let work = |setup: &mut Setup| {
        setup.queue(count, Setup::rename)?;
        setup.database.run(async {
            let store = setup.open().await?;
            store.flush().await.and(store.close().await)
        })
    };
    bench.stopwatch.time(count, Setup::new, work, |setup, ()| setup.writes())
}

/// Sends `count` edits while a watch lists the outbox.
pub fn drain_watched(bench: &Bench, count: usize) -> Result<Figures> {
    let work = |setup: &mut Setup| {
        setup.database.run(async {
            let store = setup.open().await?;
            let mut watch = store.outbox().watch();
            let tray = async { while watch.changed().await.is_some_and(|entries| !entries.is_empty()) {} };
            join(store.flush(), tray).await.0.and(store.close().await)
        })
    };
    bench.stopwatch.time(count, || Setup::queued(count, Setup::rename), work, |setup, ()| setup.writes())
}

/// Types `count` keys into a record that the server keeps refusing, with a flush for each.
pub fn type_refused(bench: &Bench, count: usize) -> Result<Figures> {
    let work = |setup: &mut Setup| {
        setup.server.on_write(|_| Script::reject(Error::new(ErrorKind::Invalid, "no").with_status(422)));
        setup.database.run(async {
            let store = setup.open().await?;
            for number in 0..count {
                store.update(setup.rename(number)).await?;
                _ = store.flush().await;
            }
            store.close().await
        })
    };
    bench.stopwatch.time(count, Setup::new, work, |setup, ()| setup.writes())
}

/// Queues `count` orders of one to-many. The checksum is how many edits are stored.
pub fn reorder(bench: &Bench, count: usize) -> Result<Figures> {
    bench.stopwatch.time(count, Setup::new, |setup| setup.queue(count, Setup::reorder), |setup, ()| setup.pending())
}

/// Opens what [`reorder`] has stored.
pub fn reopen_reordered(bench: &Bench, count: usize) -> Result<Figures> {
    let pending = |_: &Setup, store: &Store| Ok(store.status().pending.try_into()?);
    bench.stopwatch.time(count, || Setup::queued(count, Setup::reorder), |setup| setup.database.open(), pending)
}

fn slow_server() -> Result<(Database, SlowServer)> {
    Ok((Database::with_network()?, SlowServer::start()?))
}

/// Queues creates and sends them over HTTP, several at a time.
pub fn import(bench: &Bench) -> Result<Figures> {
    let work = |(database, server): &mut (Database, SlowServer)| {
        database.run(async {
            let source = JsonApi::builder(server.url()).max_concurrent_writes(IN_FLIGHT).build()?;
            let store = database.builder().source(source).open().await?;
            for number in 0..CREATES {
                store.apply(Transform::new().add(&Person::builder().name(number.to_string()).build()))?;
            }
            store.flush().await.and(store.close().await)
        })
    };
    bench.stopwatch.time(CREATES, slow_server, work, |(_, server), ()| Ok(server.created()))
}

/// The same requests from plain tasks, with nothing stored.
pub fn import_plain(bench: &Bench) -> Result<Figures> {
    let work = |(database, server): &mut (Database, SlowServer)| {
        let (client, url) = (reqwest::Client::new(), format!("{}/people", server.url()));
        let task = async |first: usize| {
            for number in (first..CREATES).step_by(IN_FLIGHT) {
                let body = serde_json::json!({"data": {"type": "people", "attributes": {"name": number.to_string()}}});
                let request = client.post(&url).header("content-type", MEDIA_TYPE).body(body.to_string());
                request.send().await?.error_for_status()?.bytes().await?;
            }
            Ok::<(), reqwest::Error>(())
        };
        Ok(database.run(async { Ok(try_join_all((0..IN_FLIGHT).map(task)).await) })??)
    };
    bench.stopwatch.time(CREATES, slow_server, work, |(_, server), _| Ok(server.created()))
}
