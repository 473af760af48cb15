//! An atlas of planets that works offline, in any number of tabs. `examples/web/run` builds and serves it.

mod confirm;
mod detail;
mod editor;
mod entry;
mod forms;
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

/// Where the demo server serves the app.
const BASE: &str = "/app";

fn main() {
    console_error_panic_hook::set_once();
    mount_to_body(Start);
}

#[component]
fn Start() -> impl IntoView {
    let (opened, set_opened) = signal(None);
    spawn_local(async move { set_opened.set(Some(store::open().await)) });
    let failure = |reason: String| {
        view! { <main class="splash" role="alert"><h1>"Planets cannot start"</h1><p>{reason}</p></main> }
    };
    move || {
        opened
            .get()
            .map(|opened| opened.map_or_else(|error| failure(error.to_string()).into_any(), |()| App.into_any()))
    }
}

#[component]
fn App() -> impl IntoView {
    store::replicate();
    keys::listen();
    forms::ask_before_leaving();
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
            <confirm::Confirm />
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
