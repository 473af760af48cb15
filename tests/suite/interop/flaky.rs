//! A graph that is built offline reaches Django once, through a proxy that drops replies and cuts connections.

use std::net::Ipv4Addr;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::{Comparison, RawFilter, RawQuery};
use orbit_core::storage::Sqlite;
use orbit_core::store::{Entry, EntryState};
use orbit_core::transform::Operation;
use orbit_examples::models::{Moon, Planet, Star, Tag};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::real_server::RealServer;
use tokio::net::TcpSocket;

use crate::jsonapi::scenarios::open;
use crate::support::proxy::{Cuts, Proxy};

const PLANETS: usize = 6;

fn named(model: &str, op: Comparison, name: &str) -> RawQuery {
    RawQuery::records(model).filter(RawFilter::attribute("name", op, name)).limit(100).policy(FetchPolicy::ServerOnly)
}

/// What an app does about an entry in doubt: for a create, it looks whether the server has the record.
async fn settle(store: &Store, entry: &Entry) -> Result<()> {
    let found = match &entry.operations[0] {
        Operation::AddRecord { record } => {
            let name = record.attribute("name").and_then(|name| name.as_str()).unwrap();
            let Ok(found) = store.query(named(record.id().model(), Comparison::Equal, name)).await else {
                return Ok(());
            };
            found.ids().iter().find_map(|id| id.remote().map(str::to_owned))
        }
        _ => None,
    };
    found.map_or_else(|| store.outbox().retry(entry.id), |id| store.outbox().adopt(entry.id, &id)).map(drop)
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_graph_built_offline_arrives_once() -> Result<()> {
    let (django, folder) = (RealServer::start("django-jsonapi", &[]), tempfile::tempdir().unwrap());
    let source = |url: &str| JsonApi::builder(url).dialect(Dialect::django());
    // A port that is ours and on which nothing listens.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let nowhere = format!("http://{}", socket.local_addr().unwrap());
    let store_at = async |url: &str| {
        let builder = Store::builder().model::<Planet>().source(source(url).build()?).server_moved(&nowhere, url);
        builder.storage(Sqlite::new(folder.path().join("sky.db"))).open().await
    };

    let store = store_at(&nowhere).await?;
    let (star, tag) = (Star::builder().name("Far").build(), Tag::builder().name("Far").build());
    store.update(Transform::new().add(&star).add(&tag)).await?;
    for number in 0..PLANETS {
        let planet = Planet::builder().name(format!("Far {number}")).sun(&star.id).build();
        let moon = Moon::builder().name(format!("Far {number} a")).planet(&planet.id).build();
        store.update(Transform::new().add(&moon).add(&planet)).await?;
        store
            .update(Transform::new().link(&planet.id, Planet::TAGS, &tag.id).set(&planet.id, Planet::HABITABLE, true))
            .await?;
    }
    assert_eq!(store.flush().await.unwrap_err().kind(), ErrorKind::Offline);
    store.close().await?;

    let (url, proxy) = Proxy::start(django.url(), 7, Cuts::one_in(8), Cuts::one_in(3)).await;
    let mut store = store_at(&url).await?;
    for round in 1.. {
        assert!(round < 500, "the outbox never drains: {:?}", store.outbox().entries());
        if store.flush().await.is_ok() {
            break;
        }
        assert_eq!(store.status().failed, 0, "{:?}", store.outbox().entries());
        for entry in store.outbox().entries().iter().filter(|entry| entry.state == EntryState::InDoubt) {
            settle(&store, entry).await?;
        }
        if round % 5 == 0 {
            // Closing in the middle of a request could let it land after the next run has looked for it.
            store.outbox().pause();
            _ = store.flush().await;
            store.close().await?;
            store = store_at(&url).await?;
        }
    }
    assert!(proxy.requests.made() > 0 && proxy.replies.made() > 0);

    let witness = open(source(django.url())).await;
    for (model, count) in [("star", 1), ("tag", 1), ("planet", PLANETS), ("moon", PLANETS)] {
        assert_eq!(witness.query(named(model, Comparison::StartsWith, "Far")).await?.len(), count, "{model}");
    }
    let (server, ours) = (witness.cache(), store.cache());
    for planet in server.query(Planet::all())? {
        assert!(planet.habitable);
        assert_eq!(planet.sun.id().and_then(Id::remote), ours.remote_id(&star.id).as_deref());
        assert_eq!(Vec::from_iter(planet.tags.iter().map(Id::remote)), [ours.remote_id(&tag.id).as_deref()]);
        assert_eq!(server.query(planet.id.related(Planet::MOONS))?[0].name, format!("{} a", planet.name));
    }
    assert_eq!(ours.len(), 2 + 2 * PLANETS);
    store.close().await
}
