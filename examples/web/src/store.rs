//! The app's one store, and what keeps it filled.

use std::cell::OnceCell;
use std::time::Duration;

use leptos::prelude::*;
use leptos::task::spawn_local;
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::storage::IndexedDb;
use orbit_core::store::{Scope, Status};
use orbit_jsonapi::JsonApi;

use crate::models::Planet;
use crate::notice::{report, tell};
use crate::signals::follow;

const REFRESH_EVERY: Duration = Duration::from_secs(20);

thread_local! {
    static STORE: OnceCell<Store> = const { OnceCell::new() };
}

pub async fn open() -> Result<()> {
    let source = JsonApi::builder("/").build()?;
    let builder = Store::builder().model::<Planet>().source(source).storage(IndexedDb::new("planets"));
    // The demo server has no ETags, so only a read can show that someone else has just changed a field.
    let store = builder.read_before_updates(true).open().await?;
    STORE.with(|cell| _ = cell.set(store));
    Ok(())
}

pub fn store() -> Store {
    STORE.with(|cell| cell.get().cloned()).expect("nothing is shown before the store is open")
}

/// Queues an edit. It shows at once, and a failure to store it is reported.
pub fn update(transform: Transform) {
    spawn_local(async { _ = report(store().update(transform).await) });
}

pub fn status() -> Signal<Status> {
    let status = follow(|| store().watch_status());
    Signal::derive(move || status.get().unwrap_or_else(|| store().status()))
}

/// Keeps every planet and moon on the device, for as long as the calling component lives.
pub fn replicate() {
    let planets = Scope::new("planets", Planet::all().include(Planet::MOONS)).every(REFRESH_EVERY);
    let Some(replica) = report(store().replicate(planets)) else { return };
    let (watched, status) = (replica.clone(), status());
    let (progress, in_doubt) = (follow(move || watched.watch()), Memo::new(move |_| status.read().in_doubt));
    // A pass shows whether the server has a record whose create went unanswered.
    Effect::new(move || {
        if in_doubt.get() > 0 {
            replica.poke();
        }
    });
    // The header shows an outage already.
    let trouble = Memo::new(move |_| progress.get()?.error.filter(|error| !error.is_transient()));
    Effect::new(move || {
        if let Some(error) = trouble.get() {
            tell(error.to_string());
        }
    });
}
