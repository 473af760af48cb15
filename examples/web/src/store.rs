//! The app's one store, and what keeps it filled.

use std::cell::OnceCell;
use std::time::Duration;

use leptos::prelude::*;
use leptos::task::spawn_local;
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::storage::IndexedDb;
use orbit_jsonapi::JsonApi;

use crate::models::Planet;
use crate::notice::report;
use crate::signals::follow;

const REFRESH_EVERY: Duration = Duration::from_secs(20);

thread_local! {
    static STORE: OnceCell<Store> = const { OnceCell::new() };
}

pub async fn open(database: IndexedDb) -> Result<()> {
    let source = JsonApi::builder("/").build()?;
    let store = Store::builder().model::<Planet>().source(source).storage(database).open().await?;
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

pub fn is_online() -> Memo<bool> {
    let status = follow(|| store().watch_status());
    Memo::new(move |_| status.get().unwrap_or_else(|| store().status()).online)
}

/// Fetches the planets now, whenever the server is back within reach, and from time to time.
pub fn keep_fresh() {
    let start_refresh = || spawn_local(async { _ = report(refresh().await) });
    let is_online = is_online();
    Effect::new(move || {
        if is_online.get() {
            start_refresh();
        }
    });
    set_interval(start_refresh, REFRESH_EVERY);
}

async fn refresh() -> Result<()> {
    let store = store();
    let listed = store.query_all(Planet::all().include(Planet::MOONS)).await?;
    // Absence from a list never means deletion, so each planet that the list lacks is asked for.
    for id in store.cache().query(Planet::all())?.ids() {
        if !listed.ids().contains(id) {
            store.query(id).await?;
        }
    }
    Ok(())
}
