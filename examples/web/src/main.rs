//! An atlas of planets that works offline. `examples/web/run` builds and serves it.

mod detail;
mod editor;
mod header;
mod keys;
mod list;
mod models;
mod moons;
mod notice;
mod signals;
mod store;
mod tray;

use leptos::prelude::*;
use leptos::task::spawn_local;
use leptos_router::components::{Route, Router, Routes};
use leptos_router::path;
use orbit_core::ErrorKind;
use orbit_core::storage::IndexedDb;

/// Where the demo server serves the app.
const BASE: &str = "/app";

fn main() {
    console_error_panic_hook::set_once();
    mount_to_body(Start);
}

#[derive(Clone)]
enum Stage {
    Opening,
    Locked,
    Open,
    Failed(String),
}

/// Opens the store. If another tab has it, this one waits for its turn.
#[component]
fn Start() -> impl IntoView {
    let (stage, set_stage) = signal(Stage::Opening);
    spawn_local(async move {
        let database = || IndexedDb::new("planets");
        let mut opened = store::open(database()).await;
        if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::Locked) {
            set_stage.set(Stage::Locked);
            opened = store::open(database().wait_for_lock()).await;
        }
        set_stage.set(opened.map_or_else(|error| Stage::Failed(error.to_string()), |()| Stage::Open));
    });
    let splash = |title: &'static str, text: String| {
        view! { <main class="splash" role="status"><h1>{title}</h1><p>{text}</p></main> }.into_any()
    };
    move || match stage.get() {
        Stage::Opening => ().into_any(),
        Stage::Locked => splash("Planets is open in another tab", "Close that one, and this one takes over.".into()),
        Stage::Failed(reason) => splash("Planets cannot start", reason),
        Stage::Open => App.into_any(),
    }
}

#[component]
fn App() -> impl IntoView {
    store::replicate();
    keys::listen();
    view! {
        <Router base=BASE>
            <header::Header />
            <div class="columns">
                <list::List />
                <main class="card">
                    <Routes fallback=Welcome>
                        <Route path=path!("/planets/new") view=detail::NewPlanet />
                        <Route path=path!("/planets/:id") view=detail::Detail />
                    </Routes>
                </main>
                <tray::Tray />
            </div>
            <notice::Notice />
        </Router>
    }
}

#[component]
fn Welcome() -> impl IntoView {
    view! {
        <h2>"Choose a planet"</h2>
        <p class="quiet">"Edits show at once, are kept in this browser, and go to the server when it is within reach."</p>
        <keys::Legend />
    }
}
