//! The chores of an app that runs for long.

use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::store::{Entry, EntryState};
use orbit_core::transform::Operation;
use orbit_examples::models::{Moon, Planet};

use super::worker::{Worker, World, count};

/// Cuts backoffs short, and settles each entry in doubt by asking the server what it has.
pub async fn settle(mut worker: Worker) {
    loop {
        worker.rest(20).await;
        let (store, outbox) = (worker.store.clone(), worker.store.outbox());
        let flushed = tokio::time::timeout(std::time::Duration::from_millis(5), store.flush()).await;
        if flushed.is_ok_and(|flushed| flushed.is_err_and(|error| error.kind() == ErrorKind::Closed)) {
            return;
        }
        let status = store.status();
        assert_eq!(status.failed, 0, "{:?}", outbox.entries());
        let entries = if status.in_doubt > 0 { outbox.entries() } else { continue };
        for entry in entries.iter().filter(|entry| entry.state == EntryState::InDoubt) {
            match id_on_server(&worker, entry).await {
                Some(id) => outbox.adopt(entry.id, &id).unwrap(),
                None => outbox.retry(entry.id).unwrap(),
            };
            count(&worker.counts.doubts_settled);
        }
    }
}

async fn id_on_server(world: &World, entry: &Entry) -> Option<String> {
    let Operation::AddRecord { record } = &entry.operations[0] else { return None };
    let name = record.attribute("name")?.as_str()?;
    let id = match record.id().model() {
        "planet" => {
            world.on_server(Planet::all().filter(Planet::NAME.eq(name))).await.first()?.id.clone().into_untyped()
        }
        _ => world.on_server(Moon::all().filter(Moon::NAME.eq(name))).await.first()?.id.clone().into_untyped(),
    };
    id.remote().map(str::to_owned)
}

/// Without it, each deleted record would leave its marker.
pub async fn evict(mut worker: Worker) {
    while worker.store.evict(None::<RecordId>).is_ok() {
        worker.rest(1_000).await;
    }
}
