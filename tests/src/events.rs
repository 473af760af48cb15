//! Tries the listener for server-sent events that `docs/replicas.md` shows.

use std::error::Error;

use orbit_core::prelude::*;
use orbit_core::store::{Replica, Scope};
use orbit_jsonapi::{Codec, Dialect};

use crate::desk::{Desk, Ticket, ticket};
use crate::stub::{Reply, Stub};

/// An event whose document takes two lines.
fn changed(id: u8, title: &str, year: u16) -> String {
    let first = format!(r#"{{"data": {{"type": "tickets", "id": "{id}","#);
    let second = format!(r#""attributes": {{"title": "{title}", "updatedAt": "{year}-01-01T00:00:00Z"}}}}}}"#);
    format!("event: changed\r\ndata: {first}\r\ndata: {second}\r\n\r\n")
}

/// Sends it a newer record, an older one and a deletion.
///
/// # Errors
/// If the store or the server cannot be set up.
#[tokio::main(flavor = "current_thread")]
pub async fn try_listener(listen: impl AsyncFn(&str, &Store, &Codec, &Replica)) -> Result<(), Box<dyn Error>> {
    let desk = Desk::new([]);
    (1..=3).for_each(|id| desk.put(ticket(id)));
    let store = Store::builder().model::<Ticket>().source(desk.clone()).open().await?;
    let replica = store.replicate(Scope::new("all", Ticket::all()).changed_at(Ticket::UPDATED_AT))?;
    replica.refresh().await?;
    desk.fixture.set_offline(true);

    let events = [": hello\n\n", &changed(1, "Newer", 2999), &changed(2, "Older", 1999), "event: deleted\ndata: 3\n\n"];
    let stub = Stub::start([Reply::new(200, events.concat())]).await?;
    let (codec, mut live) = (Codec::new(store.schema(), Dialect::standard())?, store.live(Ticket::all())?);
    tokio::select! {
        () = listen(stub.url(), &store, &codec, &replica) => return Err("the listener gave up".into()),
        () = async { while live.changed().await.is_some_and(|diff| diff.removed.is_empty()) {} } => {}
    }
    let tickets = store.cache().query(Ticket::all())?;
    assert_eq!(Vec::from_iter(tickets.iter().map(|ticket| ticket.title.as_str())), ["Newer", "Ticket 2"]);

    // Its `poke` starts a pass, which finds the server offline.
    let mut progress = replica.watch();
    while progress.get().error.is_none() {
        progress.changed().await;
    }
    Ok(())
}
